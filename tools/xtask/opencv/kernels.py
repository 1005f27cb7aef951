"""OpenCV's half of `cargo xtask kernels`: reads a job's folder, and prints measurements as JSON."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

# OpenCV's default window, and the nearest to Otolith's 8 by 8 patches.
DEFAULT_WINDOW = 21
SMALL_WINDOW = 9
# As in Otolith: the window of a corner's score, and the least distance between corners.
CORNER_WINDOW = 5
CORNER_SPACING_PX = 10
# The weakest corner, as a share of the strongest. OpenCV's tutorials use this value.
CORNER_QUALITY = 0.01
# How far off tracking back may land.
MAX_ROUND_TRIP_PX = 0.5

Points = NDArray[np.float32]
Positions = list[list[float] | None]


@dataclass
class Job:
    """What job.json holds."""

    shape: list[int]
    starts: list[list[list[float]]]
    corners: int
    levels: int
    top_level: int
    repeats: int


@dataclass
class Clip:
    """Consecutive images, and the corners in the first."""

    images: list[NDArray[np.uint8]]
    starts: Points


@dataclass
class Stopwatch:
    """Collects the thread's CPU time for each timed block."""

    times_ms: list[float] = field(default_factory=list)

    @contextmanager
    def time(self) -> Iterator[None]:
        start = time.thread_time()
        yield
        self.times_ms.append((time.thread_time() - start) * 1e3)


Kernel = Callable[[Job, Clip, Stopwatch], list[Positions]]


def pyramids(job: Job, clip: Clip, stopwatch: Stopwatch) -> list[Positions]:
    window = (DEFAULT_WINDOW, DEFAULT_WINDOW)
    for image in clip.images[1:]:
        with stopwatch.time():
            cv2.buildOpticalFlowPyramid(image, window, job.levels - 1, withDerivatives=False)
    return []


def halvings(job: Job, clip: Clip, stopwatch: Stopwatch) -> list[Positions]:
    """The least that makes a pyramid: no copy, no borders and no allocation."""
    levels: list[MatLike] = [clip.images[0]]
    while len(levels) < job.levels:
        levels.append(cv2.pyrDown(levels[-1]))
    for image in clip.images[1:]:
        levels[0] = image
        with stopwatch.time():
            for finer, coarser in pairwise(levels):
                cv2.pyrDown(finer, coarser)
    return []


def corners(job: Job, clip: Clip, stopwatch: Stopwatch, *, halved: bool) -> list[Positions]:
    spacing = CORNER_SPACING_PX / 2 if halved else CORNER_SPACING_PX
    for image in clip.images[1:]:
        level: MatLike = cv2.pyrDown(image) if halved else image
        with stopwatch.time():
            cv2.goodFeaturesToTrack(
                level, job.corners, CORNER_QUALITY, spacing, blockSize=CORNER_WINDOW
            )
    return []


def flow(
    job: Job, before: MatLike, after: MatLike, points: Points, window: int
) -> tuple[Points, NDArray[np.bool_]]:
    """Where `points` went, and which were found. From Python, each call builds both pyramids."""
    moved, status, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, points.copy(), winSize=(window, window), maxLevel=job.top_level
    )
    return np.asarray(moved, np.float32), np.asarray(status, np.bool_).ravel()


def klt(job: Job, clip: Clip, stopwatch: Stopwatch, *, window: int, check: bool) -> list[Positions]:
    points, alive = clip.starts, np.arange(len(clip.starts))
    tracks: list[Positions] = []
    for before, after in pairwise(clip.images):
        with stopwatch.time():
            moved, found = flow(job, before, after, points, window)
            if check:
                back, found_back = flow(job, after, before, moved, window)
                found &= found_back & (np.linalg.norm(back - points, axis=1) < MAX_ROUND_TRIP_PX)
        points, alive = moved[found], alive[found]
        by_track = dict(zip(alive.tolist(), points.tolist(), strict=True))
        tracks.append([by_track.get(track) for track in range(len(clip.starts))])
    return tracks


KERNELS: list[tuple[str, str, Kernel]] = [
    ("Pyramid", "pyrDown", halvings),
    ("Pyramid", "buildOpticalFlowPyramid", pyramids),
    ("Corners", "goodFeaturesToTrack, half size", partial(corners, halved=True)),
    ("Corners", "goodFeaturesToTrack, full size", partial(corners, halved=False)),
    *(
        (
            "Tracking",
            f"calcOpticalFlowPyrLK, {window}x{window}{', and back' if check else ''}",
            partial(klt, window=window, check=check),
        )
        for window in (SMALL_WINDOW, DEFAULT_WINDOW)
        for check in (False, True)
    ),
]


def main(folder: Path) -> None:
    cv2.setNumThreads(1)
    job = Job(**json.loads((folder / "job.json").read_text()))
    images = np.fromfile(folder / "images.u8", np.uint8).reshape(job.shape)
    clips = [
        Clip(list(frames), np.array(starts, np.float32))
        for frames, starts in zip(images, job.starts, strict=True)
    ]
    measurements = []
    for task, call, kernel in KERNELS:
        stopwatch = Stopwatch()
        runs = [[kernel(job, clip, stopwatch) for clip in clips] for _ in range(job.repeats)]
        measurements.append(
            {
                "task": task,
                "name": f"OpenCV {call}",
                "times_ms": stopwatch.times_ms,
                "tracks": runs[0],
            }
        )
    json.dump(measurements, sys.stdout)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
