"""The five networks and our EdgeKernel: Functional models from `(batch, rows, cols, bands)` to probabilities."""

from hsikeras._utils._settings import guard_builders
from hsikeras.models import baselines
from hsikeras.models._da_imrn import DAIMRN
from hsikeras.models._dbda import DBDA
from hsikeras.models._edge_kernel import EdgeKernel
from hsikeras.models._hpff_ca import HPFFCA
from hsikeras.models._mffdan import MFFDAN
from hsikeras.models._samfn3d import SAMFN3D

__all__ = ["DAIMRN", "DBDA", "HPFFCA", "MFFDAN", "SAMFN3D", "EdgeKernel", "baselines"]

guard_builders(__name__)
