"""The papers' engine: a linear model whose design columns are jointly normal with its responses."""

from diagnostics.models.base import Model
from diagnostics.models.engine import Engine, Feature, Task
from diagnostics.models.normal.model import JointNormal
from diagnostics.models.normal.several import SeveralJointNormal


def _estimate(task: Task) -> Model:
    design, parent = task.design, task.continued
    if isinstance(parent, JointNormal) and (keep := task.kept_of(parent)).sum() == len(design.y):
        return parent.refitted(design, keep)
    return (SeveralJointNormal if design.y.ndim > 1 else JointNormal).of(design, task.specification.max_iter)


ENGINE = Engine("normal", Feature.MISSING_VALUES | Feature.SEVERAL_RESPONSES, _estimate)
