"""The state of the whole system as Prometheus gauges, read from Postgres at each scrape."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from muxplan.application.views import Metrics, ServiceView


@dataclass
class SystemMetrics(Collector):
    figures: Metrics
    services: list[ServiceView]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = self.figures
        for name, meaning, value in (
            ("outbox_unsent", "Events not yet on Kafka", now.outbox_unsent),
            ("outbox_lag_seconds", "Age of the oldest of them", now.outbox_lag_s),
            ("detector_lag_seconds", "Age of the oldest unnoticed change", now.detector_lag_s),
            ("queue_age_seconds", "Age of the oldest queued job", now.queue_age_s),
            ("dead_letters", "Unreadable messages not yet replayed", now.dead_letters),
            ("webhooks_waiting", "Deliveries not yet accepted", now.webhooks_waiting),
        ):
            yield GaugeMetricFamily(f"muxplan_{name}", meaning, value=value)
        yield _labelled("jobs", "Jobs", "state", now.jobs)
        yield _labelled("plans", "Plans", "state", now.plans)
        yield _labelled("last_run_seconds", "How long the last job took", "kind", now.last_run_s)
        copies = {service.name: service.copies for service in self.services}
        yield _labelled("service_copies", "Copies heard from lately", "service", copies)
        for name, meaning in (("covered", "People served"), ("population", "People in the area")):
            labels = ["network", "multiplex"]
            gauge = GaugeMetricFamily(f"muxplan_{name}_people", meaning, labels=labels)
            for network, points in now.coverage.items():
                for point in points:
                    gauge.add_metric([network, point.multiplex], getattr(point, name))
            yield gauge


def _labelled(
    name: str, meaning: str, label: str, values: Mapping[str, float]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"muxplan_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
