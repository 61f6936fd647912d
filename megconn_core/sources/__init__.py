"""From sensors to sources: grid, forward model, whitening, spectra and beamformer."""

from .beamformer import even_brain_nai, oriented_lead_field, vector_beamformer
from .forward import Conductor, lead_field, solve_conductor
from .grid import source_grid
from .placement import Placement, head_placement, sensor_distance_mm
from .spectra import N_BLOCKS, Band, Epochs, block_cross_spectra, cut_epochs, fine_cross_spectra
from .whitening import data_subspace, regularized_noise, whitener

__all__ = [
    "N_BLOCKS",
    "Band",
    "Conductor",
    "Epochs",
    "Placement",
    "block_cross_spectra",
    "cut_epochs",
    "data_subspace",
    "even_brain_nai",
    "fine_cross_spectra",
    "head_placement",
    "lead_field",
    "oriented_lead_field",
    "regularized_noise",
    "sensor_distance_mm",
    "solve_conductor",
    "source_grid",
    "vector_beamformer",
    "whitener",
]
