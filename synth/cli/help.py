"""Help that is grouped by the kind of input, with what every input takes first."""

import click

# Commands and flags that are not listed here come first.
COMMAND_GROUPS = {
    "For data and models": "fit eye tdr",
    "For lines and meanders": "rlgc line meander sweep",
    "For boards": "board",
    "For decks and simulators": "run doctor",
}
_FLAG_GROUPS = {
    "For Touchstone data and tables": "--fit --tol --absolute --pairs --one-path --restore-delay "
    "--dc --ports --noise",
    "For data and pole/residue models": "--topology --port-refs --asymp-unit",
    "For lines and boards": "--length --model --line-form --structural",
    "For KiCad boards": "--nets --stackup --pair --whole-signals",
    "For SPICE subcircuits": "--subckt --ref --r0",
    "For IBIS buffers": "--corner --pin --component --no-package --tx --rx --load-voltage",
    "The Touchstone output": "--parameter --version --format --freq-unit --matrix-format --sparse",
    "The benches and their limits": "--fmin --points --tstep --tstop --ac-tol --tran-tol --timeout",
}
_MANY_KINDS = ("netlist", "verify", "convert", "info", "eye", "tdr")


def group_of(name: str, groups: dict[str, str]) -> str | None:
    return next((title for title, names in groups.items() if name in names.split()), None)


class _Grouped(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *_FLAG_GROUPS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                rows[group_of(option.opts[-1], _FLAG_GROUPS) or "Options"].append(row)
        for title, own in rows.items():
            if own:
                with formatter.section(title):
                    formatter.write_dl(own)


def with_grouped_help(command: click.Command) -> click.Command:
    """Only a command that takes several kinds of input has groups."""
    if command.name not in _MANY_KINDS:
        return command
    grouped = _Grouped(command.name)
    vars(grouped).update(vars(command))
    return grouped
