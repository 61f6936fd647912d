"""From sensors to sources: grid, forward model, whitening, spectra, beamformers and minimum norm."""

from .beamformer import (
    ReducedLeadField,
    oriented_lead_field,
    pcc_filters,
    reduced_lead_field,
    regularized_noise,
    sample_covariance,
    scalar_beamformer,
    vector_beamformer,
    whitener,
)
from .even_brain import EvenBrain, Placement, even_brain_nai, head_placement, sensor_distance_mm
from .forward import Conductor, Sphere, fit_sphere, lead_field, solve_conductor
from .grid import moved_inside, region_grid, source_grid, template_grid
from .minimum_norm import minimum_norm
from .spectra import (
    N_BLOCKS,
    Band,
    Epochs,
    LaggedSpectra,
    Reader,
    band_covariance,
    block_cross_spectra,
    cut_epochs,
    fine_cross_spectra,
    lagged_spectra,
)

__all__ = [
    "N_BLOCKS",
    "Band",
    "Conductor",
    "Epochs",
    "EvenBrain",
    "LaggedSpectra",
    "Placement",
    "Reader",
    "ReducedLeadField",
    "Sphere",
    "band_covariance",
    "block_cross_spectra",
    "cut_epochs",
    "even_brain_nai",
    "fine_cross_spectra",
    "fit_sphere",
    "head_placement",
    "lagged_spectra",
    "lead_field",
    "minimum_norm",
    "moved_inside",
    "oriented_lead_field",
    "pcc_filters",
    "reduced_lead_field",
    "region_grid",
    "regularized_noise",
    "sample_covariance",
    "scalar_beamformer",
    "sensor_distance_mm",
    "solve_conductor",
    "source_grid",
    "template_grid",
    "vector_beamformer",
    "whitener",
]
