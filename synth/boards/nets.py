"""Chosen nets of a board, as one coupled network."""

import os
import re
from collections.abc import Iterable, Sequence
from copy import copy
from functools import lru_cache
from typing import Self

from synth.boards.layout import Layout, Route
from synth.boards.names import pin_names, some_of
from synth.boards.pairs import board_pairs
from synth.boards.parts import Link
from synth.boards.series_parts import SeriesPart, has_model, with_parts
from synth.boards.signals import Signals
from synth.boards.wiring import not_connected
from synth.core.errors import FilePath, InputError, check_type, printable, quoted, warn
from synth.core.units import Quantity, format_quantity
from synth.formats.kicad.reader import read_board
from synth.lines.line import Distributed, bounded
from synth.lines.routed.network import routed_network
from synth.models.board import Board, Pad
from synth.models.limits import MAX_PORTS
from synth.models.network import Network
from synth.models.routed import RoutedNet

USUAL_RISE_TIME = 100e-12
# No board is quasi-static for a quicker edge, and none delays a slower one.
RISE_TIMES = (1e-12, 1e-6)


# Nets are written and then verified, and one network serves both.
@lru_cache(maxsize=1)
def _network_of(
    nets: tuple[RoutedNet, ...], rise_time: float, parts: tuple[SeriesPart, ...], pins: tuple[str, ...]
) -> Network:
    network = routed_network(nets, rise_time)
    return with_parts(network, parts, pins, rise_time) if parts else network


def board_of(board: Board | FilePath) -> Board:
    if isinstance(board, str | os.PathLike):
        return read_board(board)
    check_type(board, Board)
    return board


class BoardNets(Distributed):
    """The `nets` of a Board or of its file, coupled to each other, for edges no quicker than `rise_time`.

    `nets` is a list of names and wildcards, or one string of them with commas between. The ports are each
    net's pads, sorted by reference and number. A net with no pads has its open ends, sorted by x and y.
    Without `rise_time` it is 100 ps, or 1/f where a job asks for a higher frequency f.

    With `whole_signals`, each net brings the others of its signal and the series parts between them. Those
    parts' pads are then no ports.
    """

    _lacks_a_model = "whose pads stay pins; connect a model to them"
    _is_inside = staticmethod(has_model)

    def __init__(
        self,
        board: Board | FilePath,
        nets: str | Iterable[str],
        rise_time: Quantity | None = None,
        *,
        whole_signals: bool = False,
    ) -> None:
        self._stated = None if rise_time is None else bounded(rise_time, "s", "rise_time", RISE_TIMES)
        self._rise_time = self._stated or USUAL_RISE_TIME
        self._has_band = False
        self._board = board_of(board)
        layout = Layout(self._board)
        names, links = layout.choose(nets), list[Link]()
        if whole_signals:
            signals = Signals(layout, board_pairs(layout))
            chosen = dict.fromkeys(map(signals.signal, names))
            names = [name for signal in chosen for name in signal.nets]
            links = [link for signal in chosen for link in signal.links]
        routes = [self._route(layout, name) for name in names]
        layout.check_apart([route.name for route in routes])
        ends = [route.wiring.pads or route.wiring.open_ends for route in routes]
        labels = [
            f"{self._board.label(r.name)}_{end.name}"
            for r, some in zip(routes, ends, strict=True)
            for end in some
        ]
        if len(labels) > MAX_PORTS:
            raise InputError(
                f"nets: they have {len(labels)} pins, past the limit of {MAX_PORTS}", self.source
            )
        pins = iter(pin_names(labels))
        self._nets = tuple(
            route.net(some, [next(pins) for _ in some]) for route, some in zip(routes, ends, strict=True)
        )

        pads = ((route.name, end.name) for route, some in zip(routes, ends, strict=True) for end in some)
        every = (terminal.pin for net in self._nets for terminal in net.terminals)
        self._parts = self._series_parts(links, routes, dict(zip(pads, every, strict=True)))

    def _series_parts(
        self, links: Sequence[Link], routes: Sequence[Route], pins: dict[tuple[str, str], str]
    ) -> tuple[SeriesPart, ...]:
        def pin(pad: Pad) -> str:
            if (pad.net, pad.name) not in pins:
                raise InputError(f"the net {quoted(pad.net)} is {not_connected([pad.name])}", self.source)
            return pins[pad.net, pad.name]

        if unknown := list(dict.fromkeys(link.component.name for link in links if not has_model(link))):
            warn(f"no model for {some_of(unknown)}, {self._lacks_a_model}", self.source)
        for guess in dict.fromkeys(link.guess for link in links if link.guess and has_model(link)):
            warn(printable(guess), self.source)
        sections = {route.name: max(route.tracks, key=lambda track: track.length).section for route in routes}
        return tuple(
            SeriesPart(link, pin(link.a), pin(link.b), sections[link.a.net])
            for link in links
            if self._is_inside(link)
        )

    def __repr__(self) -> str:
        return f"<BoardNets: {len(self._nets)} nets, {self.ports} ports>"

    @property
    def board(self) -> Board:
        return self._board

    @property
    def nets(self) -> tuple[str, ...]:
        return tuple(net.name for net in self._nets)

    @property
    def rise_time(self) -> float:
        return self._rise_time

    @property
    def pins(self) -> tuple[str, ...]:
        """The name of each port."""
        inner = {pin for part in self._parts for pin in (part.a, part.b)}
        return tuple(one.pin for net in self._nets for one in net.terminals if one.pin not in inner)

    @property
    def ports(self) -> int:
        return len(self.pins)

    @property
    def source(self) -> str | None:
        return self._board.source

    @property
    def _fmax(self) -> float:
        return 1 / self._rise_time

    @property
    def _summary(self) -> str:
        parts = f" with {len(self._parts)} series part(s)" * bool(self._parts)
        edge = format_quantity(self._rise_time, "s")
        return f"{len(self._nets)} net(s) of a board{parts}, for edges of {edge}"

    def _within(self, fmax: float) -> Self:
        model = copy(self._serving(fmax))
        model._has_band = True
        return model

    def _serving(self, frequency: float) -> Self:
        if self._has_band or frequency * self._rise_time < 1 + 1e-3:
            return self
        if self._stated is None:
            return self._for_edge(float(f"{1 / frequency:.12g}"))
        top, asked = (format_quantity(hertz, "Hz") for hertz in (self._fmax, frequency))
        warn(f"at this rise time the model holds up to {top}, and not to {asked}", self.source)
        return self

    def _for_edge(self, rise_time: Quantity) -> Self:
        model = copy(self)
        model._rise_time = bounded(rise_time, "s", "rise_time", RISE_TIMES)
        return model

    @property
    def _network(self) -> Network:
        try:
            return _network_of(self._nets, self._rise_time, self._parts, self.pins)
        except InputError as error:
            raise InputError(error.cause, self.source) from None

    def _route(self, layout: Layout, name: str) -> Route:
        try:
            route = layout.route(name)
            if not (route.wiring.pads or route.wiring.open_ends):
                raise InputError("it has neither a pad nor an open end")
        except InputError as error:
            raise InputError(
                f"the net {quoted(name)} cannot be modelled: {error.cause}", self.source
            ) from None
        for note in route.notes:
            warn(f"{quoted(name)}: {note}", self.source)
        return route


class _EndToEnd(BoardNets):
    _lacks_a_model = "so plain track stands in for each; give a part its value on the board"
    _is_inside = staticmethod(lambda link: True)


def end_to_end(model: BoardNets) -> BoardNets:
    """Its whole signals, each with a way through. A series part that has no model is as much track."""
    return _EndToEnd(model.board, model.nets, model._stated, whole_signals=True)


def as_written(model: BoardNets, netlist: str) -> BoardNets:
    """Unless the model has a rise time of its own, it takes that in the netlist's header."""
    found = re.search(r"Model: .* of a board.*, for edges of (\d[\d.]* [pnu]s)\.", netlist)
    return model._for_edge(found[1]) if found and model._stated is None else model
