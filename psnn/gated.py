"""The gated network as a torch module.

`Engine` runs the same weights through compiled code, which is many times faster on a processor.
This form is for gradients, for other devices, and for use inside larger models.
"""

import numpy as np
import torch
from torch import Tensor

from psnn.arrays import Floats
from psnn.engine import Engine
from psnn.network.gate import NO_REGION
from psnn.network.partition import Partition


class GatedNetwork(torch.nn.Module):
    """Maps parameters to ``(x, y)`` through the regions that a trained engine knows.

    Its weights are the inverses of the regions' KKT matrices, and its gate is their KKT conditions.
    The output is exact inside those regions. Outside them it extends the nearest, without a word:
    pass it to `certify`, or as the ``guess`` of `Engine.solve`.
    """

    data_map: Tensor
    solution_map: Tensor
    plane_map: Tensor
    matrix: Tensor
    curvature: Tensor
    inv_curvature: Tensor
    sign: Tensor
    member: Tensor
    inverse: Tensor
    margin: Tensor
    child: Tensor
    neighbour: Tensor

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        partition = engine._pipeline.partition
        if partition.gate is None:
            raise ValueError("This engine knows no regions. Pass engine.train(theta).")
        self.hops = partition.gate.hops
        self.sizes = engine.problem.variables, engine.problem.rows
        for name, array in (_maps(partition, *self.sizes) | _regions(partition)).items():
            self.register_buffer(name, torch.tensor(np.ascontiguousarray(array)))

    def forward(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """Return the variables and the row multipliers for each row of ``theta``."""
        point = torch.nn.functional.pad(theta, (1, 0), value=1.0)
        data = (point @ self.data_map).unflatten(1, (3, -1))
        with torch.no_grad():
            region = self._choose(point, data)
        answer, _ = self._evaluate(data, region)
        x, y = (torch.cat([point, answer], dim=1) @ self.solution_map).split(
            list(self.sizes), dim=1
        )
        return x, y

    def _choose(self, point: Tensor, data: Tensor) -> Tensor:
        """Predict each sample's region and verify it. Only samples still lost try them all."""
        right, node = point @ self.plane_map > 0, self.child[0, 0].expand(len(point))
        while (inner := node >= 0).any():
            at = node * inner
            node = torch.where(
                inner, self.child[at, right.gather(1, at[:, None])[:, 0].long()], node
            )
        region = ~node
        lost = torch.arange(len(point), device=point.device)
        for _ in range(max(self.hops, 1)):
            room, broken = self._evaluate(data[lost], region[lost])[1].min(dim=1)
            lost, broken = lost[room < 0], broken[room < 0]
            following = self.neighbour[region[lost], broken]
            region[lost] = torch.where(following == NO_REGION, region[lost], following)
        best = torch.full_like(lost, -torch.inf, dtype=data.dtype)
        for candidate in range(len(self.sign) if len(lost) else 0):
            room = self._evaluate(data[lost], torch.full_like(lost, candidate))[1].amin(dim=1)
            region[lost[room > best]], best = candidate, torch.maximum(room, best)
        return region

    def _evaluate(self, data: Tensor, region: Tensor) -> tuple[Tensor, Tensor]:
        """Return each sample's answer in its region, and the room left in each KKT condition."""
        lower, upper, cost = data.unbind(dim=1)
        sign, member, n = self.sign[region], self.member[region], self.matrix.shape[1]
        limit, free = torch.where(sign > 0, lower, upper), sign[:, :n] == 0
        cost = cost[:, :n]

        x = torch.where(free, -self.inv_curvature * cost, limit[:, :n])
        right_side = torch.cat([cost, limit[:, n:] - x @ self.matrix.T], dim=1).gather(1, member)
        unknowns = (self.inverse[region] @ right_side[..., None])[..., 0]
        marginal, y = torch.zeros_like(limit).scatter_add(1, member, unknowns).tensor_split([n], 1)
        pull = y @ self.matrix
        x = x + marginal + free * self.inv_curvature * pull

        value = torch.cat([x, x @ self.matrix.T], dim=1)
        multiplier = torch.cat([self.curvature * x + cost - pull, y], dim=1)
        held = torch.where(lower < upper, sign * multiplier, torch.inf)
        sides = [torch.where(sign == 0, room, held) for room in (value - lower, upper - value)]
        room = torch.stack(sides, dim=2) - self.margin[region]
        return torch.cat([x, y], dim=1), room.flatten(1)


def _maps(partition: Partition, variables: int, rows: int) -> dict[str, Floats]:
    """Return the affine maps into and out of the core, each with its constant as the first row."""
    core, dense, whole = partition.core, partition.core.dense, partition.core.whole
    assert partition.gate is not None
    inputs = core.inputs(np.eye(whole.x_start, whole.x_start + 1, 1))
    inputs[1:] -= inputs[0]
    data = np.zeros((len(inputs), *dense.data.shape))
    data[0] = dense.data
    part, constraint, source, scale = dense.terms
    data[:, part, constraint] += scale * inputs[:, source]
    planes = inputs @ partition.gate.tree.plane[:, : dense.inputs].T
    planes[0] += partition.gate.tree.offset

    given = whole.x_start + len(core.positions)
    theta, answer = np.split(np.eye(given, given + 1, 1), [whole.x_start])
    x, y = np.split(
        core.completed(theta, answer.T)[0].rows(slice(None)).T, [whole.problem.variables], axis=1
    )
    solution = np.c_[x[:, -variables:], y[:, y.shape[1] - rows :]]
    solution[1:] -= solution[0]
    data_map = data[:, :, core.positions].reshape(len(data), -1)
    return {"data_map": data_map, "plane_map": planes, "solution_map": solution}


def _regions(partition: Partition) -> dict[str, np.ndarray]:
    """Return the core and its regions without the kernels' padding, each region padded alike."""
    dense, positions, stored = partition.core.dense, partition.core.positions, partition.regions
    assert partition.gate is not None
    sizes = np.diff(stored.member_start)
    used = np.arange(sizes.max()) < sizes[:, None]
    member, inverse = np.zeros(used.shape, np.int64), np.zeros((*used.shape, used.shape[1]))
    member[used] = np.searchsorted(positions, stored.member)
    inverse[used[:, :, None] & used[:, None, :]] = stored.weight[: stored.weight_start[-1]]
    neighbour = partition.gate.neighbour.reshape(len(sizes), -1, 2)[:, positions]
    return {
        "matrix": dense.matrix[:, : dense.variables],
        "curvature": dense.curvature[: dense.variables],
        "inv_curvature": dense.inv_curvature[: dense.variables],
        "sign": stored.sign[:, positions],
        "member": member,
        "inverse": inverse,
        "margin": stored.margin.reshape(len(sizes), -1, 2)[:, positions],
        "child": partition.gate.tree.child.astype(np.int64),
        "neighbour": neighbour.reshape(len(sizes), -1).astype(np.int64),
    }
