"""The structure of a matrix of samples: equal and zero entries, and the modes that it has at DC."""

import numpy as np

from synth.core.numerics import Complexes, Indices, Reals, components

_ROUNDING = 1e-10  # What a change of basis may leave of a difference that is exactly zero.
_TRACE, _TRACE_SAMPLES = 1e-5, 7  # This much of some other samples separates modes that are alike at DC.


def entry_labels(matrices: Complexes, rounding: float = 0.0) -> Indices:
    """Numbers the distinct entries from 0. Entries that are zero get -1."""
    entries = matrices.reshape(len(matrices), -1)
    # Entries can only be equal where one generic mixture of their samples is.
    mixture = np.cos(np.arange(1, 2 * len(entries) + 1) ** 2.0) / (2 * len(entries))
    keys = (entries.real * mixture[::2, None] + entries.imag * mixture[1::2, None]).sum(axis=0)
    labels = np.full(entries.shape[1], -1)
    peaks, count = np.abs(entries).argmax(axis=0), 0
    for entry in np.flatnonzero(np.abs(entries[peaks, np.arange(len(peaks))]) > rounding):
        if labels[entry] < 0:
            near = np.flatnonzero((np.abs(keys - keys[entry]) <= rounding + 1e-15) & (labels < 0))
            # Faint entries all have keys near zero, so one telling sample sifts them further.
            near = near[np.abs(entries[peaks[entry], near] - entries[peaks[entry], entry]) <= rounding]
            equal = np.abs(entries[:, near] - entries[:, entry, None]).max(axis=0) <= rounding
            labels[near[equal]], count = count, count + 1
    return labels.reshape(matrices.shape[1:])


def modal_labels(matrices: Complexes) -> Indices:
    return entry_labels(matrices, _ROUNDING)


def first_entries(labels: Indices) -> Indices:
    """For each label, the flat index of an entry that has it."""
    entries = np.flatnonzero(labels >= 0)[::-1]
    first = np.empty(labels.max() + 1, dtype=np.intp)
    first[labels.ravel()[entries]] = entries
    return first


def spread(values: Complexes, labels: Indices) -> Complexes:
    """Values whose last axis runs over the labels, as matrices."""
    zero = np.zeros((*values.shape[:-1], 1), dtype=np.complex128)
    return np.concatenate([values, zero], axis=-1)[..., labels]


def gathered(matrices: Complexes, labels: Indices) -> Complexes:
    """The sum over the entries of each label, along the last axis. It is the transpose of `spread`."""
    order = np.argsort(labels, axis=None, kind="stable")[np.count_nonzero(labels < 0) :]
    starts = np.flatnonzero(np.diff(labels.ravel()[order], prepend=-1))
    return np.add.reduceat(matrices.reshape(len(matrices), labels.size)[:, order], starts, axis=1)


def patterned(matrices: Complexes, labels: Indices) -> Complexes:
    """The nearest matrices whose entries are equal and zero as `labels` says."""
    if labels.max() < 0:
        return np.zeros_like(matrices)
    return spread(gathered(matrices, labels) / np.bincount(labels[labels >= 0]), labels)


def dc_modes(matrices: Complexes, labels: Indices) -> Reals:
    """An orthogonal basis in which the lowest sample is diagonal, as far as a real one can make it so.

    An open or a short is then one entry, which can have a weight of its own, and a symmetric network
    falls apart into its even and odd halves. Ports keep their own basis if this one would lose `labels`.
    """
    others = matrices[np.linspace(0, len(matrices) - 1, _TRACE_SAMPLES).astype(np.intp)]
    trace = np.tensordot(np.exp(1j * np.arange(len(others))) / len(others), others, axes=1).real
    lowest = matrices[0].real + _TRACE * trace
    basis = np.eye(len(labels))
    for ports in components(labels >= 0):
        block = np.ix_(ports, ports)
        if (labels[block] >= 0).all():
            basis[block] = np.linalg.eigh(lowest[block] + lowest[block].T)[1]
    modal = modal_labels(basis.T @ matrices @ basis)
    generic = basis @ spread(np.cos(np.arange(1, modal.max() + 2) ** 2.0)[None] + 0j, modal) @ basis.T
    keeps_labels = np.abs(patterned(generic, labels) - generic).max() < 1e-8
    return basis if keeps_labels else np.eye(len(labels))
