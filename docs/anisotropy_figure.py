"""Draws anisotropy.png: the three turns of the ellipsoid, each seen along its pivot."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Arc, Ellipse

# The title; the directions before the turn; the axes after it; the turn as drawn; its other names
PANELS = [
    ("1. angle, from above", ("x", "y"), ("scale", "ratio"), 35, "90 - p", "angles[0]"),
    ("2. dip, from the side", ("level", "z"), ("scale", "vertical_ratio"), -25, "-q", "angles[1]"),
    ("3. roll, from the tip", ("level", ""), ("ratio", "vertical_ratio"), 25, "r", "angles[2]"),
]  # fmt: skip

figure, panels = plt.subplots(1, 3, figsize=(10, 3.9), layout="constrained")
for ax, (title, before, after, turn, gstat, gstools) in zip(panels, PANELS, strict=True):
    ax.add_patch(Ellipse((0, 0), 2, 0.9, angle=turn, color="C0", alpha=0.15))
    for label, end in zip(before, 1.25 * np.eye(2), strict=True):
        ax.annotate(label, (0, 0), end, color="0.4", ha="center", va="center",
                    arrowprops={"arrowstyle": "<-", "color": "0.6"})  # fmt: skip
    for label, length, degrees in zip(after, (1, 0.45), (turn, turn + 90), strict=True):
        end = length * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        ax.annotate("", end, (0, 0), arrowprops={"arrowstyle": "->", "color": "C0", "lw": 2})
        ax.text(*1.12 * end, label, color="C0", ha="left" if end[0] > 0 else "right")
    ax.add_patch(Arc((0, 0), 1.2, 1.2, theta1=min(turn, 0), theta2=max(turn, 0), color="C3"))
    ax.text(0.64, np.sign(turn) * 0.15, f"+{abs(turn)}°", color="C3", va="center")
    ax.text(0, -1.15, f"gstat: {gstat}\nGSTools, for one turn alone: {gstools}", ha="center")
    ax.set(title=title, xlim=(-1.45, 1.55), ylim=(-1.2, 1.4), aspect="equal")
    ax.axis("off")
figure.savefig(Path(__file__).with_name("anisotropy.png"), dpi=100)
