"""Every table. A change here needs a migration."""

from muxplan.store.tables.alerts import AlertRow, DestinationRow, UnsentAlertRow
from muxplan.store.tables.base import Json, Row
from muxplan.store.tables.networks import (
    BlobRow,
    CoverageRow,
    FindingsRow,
    HistoryRow,
    IncidentRow,
    MeasurementRow,
    NetworkRow,
    ProbeRow,
    StateRow,
    StationRow,
    VersionRow,
)
from muxplan.store.tables.operations import (
    AuditRow,
    ChoreRow,
    DeadLetterRow,
    DeliveryRow,
    OutboxRow,
    ServiceRow,
    SignInRow,
    TokenRow,
    UserRow,
    WebhookRow,
)
from muxplan.store.tables.plans import JobRow, PlanRow, RunRow
from muxplan.store.tables.switchover import ScenarioRow, ScheduleRow, StudyFileRow
from muxplan.store.tables.telemetry import (
    FeedRow,
    IgnoredReportRow,
    ReadingRow,
    ReadingSummaryRow,
    SnmpProfileRow,
    SnmpTargetRow,
)
from muxplan.store.tables.uploads import HeaderChoiceRow
from muxplan.store.tables.works import WorkRow

__all__ = [
    "AlertRow",
    "AuditRow",
    "BlobRow",
    "ChoreRow",
    "CoverageRow",
    "DeadLetterRow",
    "DeliveryRow",
    "DestinationRow",
    "FeedRow",
    "FindingsRow",
    "HeaderChoiceRow",
    "HistoryRow",
    "IgnoredReportRow",
    "IncidentRow",
    "JobRow",
    "Json",
    "MeasurementRow",
    "NetworkRow",
    "OutboxRow",
    "PlanRow",
    "ProbeRow",
    "ReadingRow",
    "ReadingSummaryRow",
    "Row",
    "RunRow",
    "ScenarioRow",
    "ScheduleRow",
    "ServiceRow",
    "SignInRow",
    "SnmpProfileRow",
    "SnmpTargetRow",
    "StateRow",
    "StationRow",
    "StudyFileRow",
    "TokenRow",
    "UnsentAlertRow",
    "UserRow",
    "VersionRow",
    "WebhookRow",
    "WorkRow",
]
