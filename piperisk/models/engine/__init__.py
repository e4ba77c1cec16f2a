"""Failure probability of many corrosion defects in every year, by the critical-depth method.

With constant length, the depth at which a defect bursts does not change in time. `critical_depth` finds the
distribution of that depth once; `growth` integrates it against the measured depth and its growth for each year.
"""

from piperisk.models.engine.api import Defects, ModelError, Outlook, outlook

__all__ = ["Defects", "ModelError", "Outlook", "outlook"]
