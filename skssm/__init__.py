"""State space models for time series as scikit-learn estimators."""

from skssm._estimators._arima import ArimaSS
from skssm._estimators._auto_arima import AutoArimaSS
from skssm._estimators._glm import DynamicGLM
from skssm._estimators._regressor import StateSpaceRegressor
from skssm._estimators._structural import StructuralTS
from skssm._panel._panel import Panel
from skssm._public import publish

__version__ = "0.1.0"

__all__ = ["ArimaSS", "AutoArimaSS", "DynamicGLM", "Panel", "StateSpaceRegressor", "StructuralTS"]

publish(globals())
