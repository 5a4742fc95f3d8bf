from gmmaudit import datasets
from gmmaudit.api.models import DynamicPanel, from_stata
from gmmaudit.errors import *
from gmmaudit.model.specification import PCA
from gmmaudit.panel.files import read_panel
from gmmaudit.syntax.roles import GMM, IV
