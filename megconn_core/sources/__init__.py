"""From sensors to sources: grid, forward model, whitening, spectra, beamformers and minimum norm."""

from .beamformer import oriented_lead_field, vector_beamformer
from .even_brain import EvenBrain, even_brain_nai
from .forward import Conductor, Sphere, fit_sphere, lead_field, solve_conductor
from .grid import moved_inside, source_grid, template_grid
from .minimum_norm import minimum_norm
from .pcc import ReducedLeadField, pcc_filters, reduced_lead_field
from .placement import Placement, head_placement, sensor_distance_mm
from .regions import region_grid
from .scalar import sample_covariance, scalar_beamformer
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
from .whitening import regularized_noise, whitener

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
