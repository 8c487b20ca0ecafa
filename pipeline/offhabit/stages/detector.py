"""The detector stage: one detector scores each of one shard's windows, and then learns it."""

from collections.abc import Iterator, Mapping

import msgspec
import numpy as np

from offhabit import codec
from offhabit.arrays import Flags, Floats, Ints
from offhabit.detectors.protocol import MAX_FEATURES, Scored, Window
from offhabit.errors import OffhabitError, UsageError
from offhabit.messages import Closed, Features, Forgotten, Message, Scores
from offhabit.scoring.registry import BUILT_IN, build_detector
from offhabit.settings import Settings
from offhabit.stages.state import START_AGAIN, nested, within


class _Progress(msgspec.Struct):
    learned_until: int | None = None
    closed_until: int | None = None
    look: tuple[int, int] = (0, 0)  # the tick and start of the last provisional one
    forgotten: int = 0  # the last serial


def _as_released(window: Window) -> Window:
    """A plug-in may hold tables of `MAX_FEATURES` columns."""
    if len(window.features) <= MAX_FEATURES:
        return window
    tables = {
        name: getattr(window, name)[..., :MAX_FEATURES] for name in ("families", "observed", "expected", "surprise")
    }
    return msgspec.structs.replace(window, features=window.features[:MAX_FEATURES], **tables)


class DetectorStage:
    """`Features` and `Closed` in; `Scores` and `Closed` out to the combiner."""

    def __init__(self, settings: Settings, name: str, shard: int) -> None:
        self._detector = build_detector(name, settings)
        self._name = name
        self._shard = shard
        self._explained = max(50, 5 * settings.budget)
        self._watched = frozenset(user.lower() for user in settings.alerts.watch)
        self._progress = _Progress()
        self._model: dict[str, bytes] = {}
        self._model_changed = True

    def handle(self, message: Message) -> Iterator[Scores | Closed | Forgotten]:
        progress = self._progress
        match message:
            case Features():
                if self._is_new(message):
                    yield self._score_then_learn(message)
            case Closed():
                advances = progress.closed_until is None or message.until > progress.closed_until
                if advances:
                    progress.closed_until = message.until
                if advances or message.token:
                    yield msgspec.structs.replace(message, detector=self._name)
            case Forgotten():
                if message.serial > progress.forgotten:
                    progress.forgotten, self._model_changed = message.serial, True
                    if forget := getattr(self._detector, "forget", None):
                        forget(message.slots)
                    if message.user:
                        yield msgspec.structs.replace(message, detector=self._name)
            case _:
                raise TypeError(f"a detector stage takes no {type(message).__name__}")

    def _is_new(self, features: Features) -> bool:
        progress, window = self._progress, features.window
        if any(until is not None and window.end <= until for until in (progress.learned_until, progress.closed_until)):
            return False
        return features.tick is None or (features.tick, window.start) > progress.look

    def _score_then_learn(self, features: Features) -> Scores:
        window = features.window if self._name in BUILT_IN else _as_released(features.window)
        newcomers_too = getattr(self._detector, "judges_newcomers", False)
        valid = features.judged if newcomers_too and features.judged is not None else window.ready
        scores, shares = self._checked(self._detector.score(window), window, valid)
        rows = self._rows_to_explain(window, scores)
        explain = getattr(self._detector, "explain", None) if self._name in BUILT_IN else None
        remarks = explain(window, rows) if explain else []
        if features.tick is None:
            self._detector.learn(window)
            self._progress.learned_until, self._model_changed = window.end, True
        else:
            self._progress.look = features.tick, window.start
        return Scores(
            self._shard,
            self._name,
            window.start,
            window.end,
            window.users,
            scores,
            shares[rows],
            features.tick,
            [window.users[row] for row in rows],
            remarks,
            features.context,
        )

    def _checked(self, scored: Scored, window: Window, valid: Flags) -> tuple[Floats, Floats]:
        """Scores with NaN for users who are warming up, and shares; or an error that names the detector."""

        def fault(text: str) -> OffhabitError:
            return OffhabitError(f"the detector {self._name} gave {text}; mend it, or take it out of detectors.enabled")

        try:
            scores, shares = np.array(scored.scores, np.float64), np.asarray(scored.shares, np.float32)
        except (AttributeError, TypeError, ValueError):
            raise fault("something other than Scored(scores, shares) with arrays of numbers") from None
        users, features = len(window.users), len(window.features)
        if scores.shape != (users,) or shares.shape != (users, features):
            raise fault(f"shapes {scores.shape} and {shares.shape} for {users} users and {features} features")
        scores[~valid] = np.nan
        if np.isinf(scores).any():
            raise fault("an infinite score")
        if not ((shares >= 0) & (shares < np.inf))[~np.isnan(scores)].all():
            raise fault("shares that are negative or not finite")
        return scores, shares

    def _rows_to_explain(self, window: Window, scores: Floats) -> Ints:
        """The highest scores, with ties settled by name, and the watch list."""
        wanted = np.zeros(len(scores), bool)
        wanted[np.argsort(-scores, kind="stable")[: self._explained]] = True
        if self._watched:
            wanted |= np.array([user in self._watched for user in window.users])
        return np.flatnonzero(wanted & ~np.isnan(scores))

    def snapshot(self, encode: codec.Encoder = codec.encode) -> dict[str, bytes]:
        if self._model_changed:
            model = {}
            for name, array in self._detector.get_state().items():
                if not isinstance(array, np.ndarray | np.generic) or array.dtype.hasobject:
                    raise OffhabitError(f"the detector {self._name} keeps {name} in something other than plain arrays")
                part = encode(np.asarray(array))
                model[name] = self._model[name] if part == self._model.get(name) else part
            self._model, self._model_changed = model, False
        return nested("model", self._model) | {"progress": codec.encode(self._progress)}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._progress = codec.decode(parts["progress"], _Progress)
        state = {name: codec.decode(part, np.ndarray) for name, part in within("model", parts).items()}
        try:
            self._detector.set_state(state)
        except ValueError as error:
            raise UsageError(
                f"what the detector {self._name} has learned does not fit its present settings ({error}): "
                f"set them back, or {START_AGAIN}"
            ) from None
        self._model, self._model_changed = {}, True
