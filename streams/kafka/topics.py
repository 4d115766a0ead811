"""Creates the topics with the settings that the monitor relies on, and refuses topics that lack them."""

import asyncio
from typing import Any, NamedTuple

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from kronevagt.streams.kafka.cluster import FIX_TOPIC, INPUT_TOPICS, MAX_RECORD_BYTES, Cluster, ClusterError

DEFAULT_PARTITIONS = 4
TABLES = ("positions", "manifests")


class _TopicKind(NamedTuple):
    required: dict[str, str]
    advised: dict[str, str]
    follows_journal: bool = False


_FOREVER = {"retention.ms": "-1", "retention.bytes": "-1"}
_LARGE = {"max.message.bytes": str(MAX_RECORD_BYTES)}
_INPUT = _TopicKind(
    # The broker's timestamp is an event's time of receipt, and tells a recreated topic's records from duplicates.
    {"cleanup.policy": "delete", "message.timestamp.type": "LogAppendTime"},
    # Stored uncompressed, a batch that would inflate past the size limit is refused by the broker.
    {
        "compression.type": "uncompressed",
        "max.message.bytes": str(8 * 1024 * 1024),
        "retention.ms": str(30 * 86_400_000),
    },
)
_OUTPUT = _TopicKind({"cleanup.policy": "delete", **_LARGE}, _FOREVER)
_TABLE = _TopicKind(
    {"cleanup.policy": "compact"},
    {"segment.ms": "600000", "segment.bytes": str(64 * 1024 * 1024), "min.cleanable.dirty.ratio": "0.1"},
    follows_journal=True,
)
_KINDS = {
    "journal": _TopicKind({"cleanup.policy": "delete", **_FOREVER, **_LARGE}, {}, follows_journal=True),
    **dict.fromkeys(TABLES, _TABLE),
    **dict.fromkeys((*INPUT_TOPICS, FIX_TOPIC), _INPUT),
    **dict.fromkeys(("decisions", "breaches", "rejected", "risk"), _OUTPUT),
    "seals": _TopicKind({"cleanup.policy": "delete", **_FOREVER}, {}),
    "relay": _TopicKind(_LARGE, {"retention.ms": "600000", "segment.ms": "600000"}),
}


async def partition_counts(admin: Any, cluster: Cluster) -> dict[str, int]:
    """Returns the partition count of each of the monitor's topics that exists, by name without the prefix."""
    # Asking for them by name would create them on a broker that creates topics by itself.
    described = {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}
    return {name: described[cluster.topic(name)] for name in _KINDS if described.get(cluster.topic(name))}


async def ensure_topics(
    cluster: Cluster, partitions: int | None, replicas: int | None, with_fix: bool | None = False
) -> dict[str, int]:
    """Creates missing topics with `partitions` and `replicas`, checks all, and returns their partition counts.

    If `with_fix` is None, the topic `fix` may exist or not.
    """
    async with cluster.admin() as admin:
        counts = await partition_counts(admin, cluster)
        kinds = {name: kind for name, kind in _KINDS.items() if with_fix or name != FIX_TOPIC}
        if with_fix is False and FIX_TOPIC in counts:
            raise ClusterError(
                f"The topic {cluster.topic(FIX_TOPIC)} exists and would go unread. Give --fix, or delete it"
            )
        wanted = counts.get("journal") or partitions or DEFAULT_PARTITIONS
        if missing := [name for name in kinds if name not in counts]:
            replicas = replicas or min(3, len((await admin.describe_cluster())["brokers"]))
            response = await admin.create_topics([_new_topic(cluster, name, wanted, replicas) for name in missing])
            for topic, code, *message in response.topic_errors:
                if code and for_code(code) is not TopicAlreadyExistsError:
                    raise ClusterError(f"Cannot create the topic {topic}: {for_code(code).__name__} {message}")
        for _ in range(100):
            if counts.keys() >= kinds.keys():
                break
            await asyncio.sleep(0.1)
            counts = await partition_counts(admin, cluster)
        else:
            raise ClusterError(f"The topics were created but do not appear; have {', '.join(counts)}")
        for name, kind in kinds.items():
            if kind.follows_journal and counts[name] != (partitions or counts["journal"]):
                raise ClusterError(
                    f"{cluster.topic(name)} has {counts[name]} partitions, not {partitions or counts['journal']}. "
                    "The count is fixed when the journal is created, since it decides where each book lives"
                )
        await _check_settings(admin, cluster, kinds)
    return counts


def _new_topic(cluster: Cluster, name: str, partitions: int, replicas: int) -> NewTopic:
    kind = _KINDS[name]
    settings = {**kind.required, **kind.advised, "min.insync.replicas": str(min(replicas, 2))}
    if replicas == 1 and name in ("journal", "seals"):
        settings["flush.messages"] = "1"  # With no replica, only the disk survives a power cut.
    return NewTopic(cluster.topic(name), partitions if kind.follows_journal else 1, replicas, topic_configs=settings)


async def _check_settings(admin: Any, cluster: Cluster, kinds: dict[str, _TopicKind]) -> None:
    required = {cluster.topic(name): kind.required for name, kind in kinds.items()}
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic, settings) for topic, settings in required.items()]
    for response in await admin.describe_configs(resources):
        for code, message, _, topic, settings in response.resources:
            if code:
                raise ClusterError(f"Cannot read the settings of {topic}: {message or for_code(code).__name__}")
            for name, value, *_ in settings:
                needed = required[topic][name]
                if int(value) < int(needed) if name == "max.message.bytes" else value != needed:
                    raise ClusterError(f"The topic {topic} has {name}={value}; the monitor needs {needed}")
