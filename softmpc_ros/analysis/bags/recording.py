"""What a bag holds of one controller: its problems, its status and its topics."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from softmpc_ros.analysis.bags.reader import BagReader
from softmpc_ros.errors import DataError
from softmpc_ros.problem.document import parse_yaml
from softmpc_ros.problem.spec import ProblemSpec
from softmpc_ros.runtime import Reader, Route

STATUS = "softmpc_ros/msg/Status"
RESOLVED_PROBLEM = "softmpc_ros/msg/ResolvedProblem"

# The fields that replay and report read. Later releases may add others.
_PROBLEM_FIELDS = {"session", "revision", "yaml", "changes", "topics", "resolved_topics"}
_STATUS_FIELDS = {
    *("header", "status", "reason", "violations", "clipped", "bound_kept", "slack", "v_slack"),
    *("solve_time", "deadline", "deadline_missed", "x", "x_bar", "u", "disturbance", "target"),
    *("session", "revision", "sequence", "clock", "restarted"),
    *("measured", "measured_stamps", "measured_arrivals", "stage_cost", "v_bound"),
}


class Revision(NamedTuple):
    """A ResolvedProblem message, and when it was recorded."""

    time: int
    session: int
    number: int
    yaml: str
    changes: tuple[str, ...]
    topics: Mapping[str, str]

    def spec(self) -> ProblemSpec | None:
        """The problem's keys, or None if they are not valid. This builds and imports nothing."""
        try:
            return ProblemSpec.model_validate(parse_yaml(self.yaml, "the bag's problem").data)
        except ValidationError:
            return None


class Recording:
    """``node`` chooses among several controllers. A bag may also hold none."""

    def __init__(self, bag: BagReader, node: str | None = None) -> None:
        self.bag = bag
        own = {
            topic: kind for topic, kind in bag.topics.items() if kind in (STATUS, RESOLVED_PROBLEM)
        }
        nodes = sorted({_parent(topic) for topic in own})
        if node is not None:
            node = "/" + node.strip("/")
            if node not in nodes:
                raise DataError(
                    f"{bag.path} holds no controller {node}. It has: {', '.join(nodes) or 'none'}."
                )
        elif len(nodes) > 1:
            raise DataError(f"{bag.path} holds {' and '.join(nodes)}. Choose one with --node.")
        self.node = node or (nodes[0] if nodes else "")
        topics = {kind: topic for topic, kind in own.items() if _parent(topic) == self.node}
        self.status_topic = topics.get(STATUS)
        if self.status_topic is not None:
            self._require(self.status_topic, _STATUS_FIELDS)
        self.revisions = self._revisions(topics.get(RESOLVED_PROBLEM))

    def reader(self, route: Route) -> tuple[str, Reader]:
        """The bag's topic for a route, and a reader for it. DataError lists what there is."""
        topic = self.find(route)
        if topic is None:
            raise DataError(
                f"{self.bag.path} has no messages on {route.topic} ({route.type}). Name the right "
                f"topic in {route.key.partition('[')[0]} of the problem. {self.bag.listing()}"
            )
        return topic, Reader(route, self.bag.definition(topic))

    def find(self, route: Route) -> str | None:
        """The first topic of the route's name that has its type."""
        topics, named = self.bag.topics, self.named(route.topic)
        if route.role == "transform" and not self.revisions:  # Nav2 moves /tf into its namespace
            named += self.named(route.topic.lstrip("/"))
        return next((each for each in named if topics[each] == route.type), None)

    def named(self, name: str) -> list[str]:
        """By the name that the node resolved, else in its namespace, else in any one namespace."""
        topics = self.bag.topics
        resolved = [revision.topics.get(name, "") for revision in self.revisions[:1]]
        if name.startswith("~/"):
            candidates = [*resolved, self.node + name[1:]]
        else:
            candidates = [*resolved, name, f"{_parent(self.node)}/{name}", f"/{name}"]
            alike = [topic for topic in topics if topic.endswith(f"/{name}")]
            if len(alike) == 1 and not self.node:
                candidates += alike
        return [topic for topic in candidates if topic in topics]

    def _revisions(self, topic: str | None) -> list[Revision]:
        if topic is None:
            return []
        self._require(topic, _PROBLEM_FIELDS)
        found: dict[tuple[int, int], Revision] = {}
        for _, time, message in self.bag.messages([topic]):
            found.setdefault((message.session, message.revision), _revision(time, message))
        return list(found.values())

    def _require(self, topic: str, fields: set[str]) -> None:
        definition = self.bag.definition(topic)
        if missing := fields - definition.fields(definition.name).keys():
            raise DataError(
                f"The messages on {topic} lack {', '.join(sorted(missing))}. "
                "Read the bag with the release of softmpc_ros that recorded it."
            )


def _revision(time: int, message: Any) -> Revision:
    topics = dict(zip(message.topics, message.resolved_topics, strict=False))
    changes = tuple(message.changes)
    return Revision(time, message.session, message.revision, message.yaml, changes, topics)


def _parent(name: str) -> str:
    return name.rpartition("/")[0]
