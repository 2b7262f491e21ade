"""A part's data made into an equivalent circuit of a few positive R, L, C and K."""
