"""The schema of the first release."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)
NOW = sa.text("clock_timestamp()")

# For each statement, because a trigger for each row does not see TRUNCATE.
APPEND_ONLY = """
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the audit log is append-only';
END $$;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_log
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
ALTER TABLE audit_log ENABLE ALWAYS TRIGGER append_only;
"""


def upgrade() -> None:
    op.create_table(
        "audit_log",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("at", TIME, server_default=NOW, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("network", sa.Text()),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", JSONB(), nullable=False),
        sa.Column("trace_id", sa.Text()),
        sa.PrimaryKeyConstraint("id", name=op.f("audit_log_pk")),
    )
    op.create_index(op.f("audit_log_action_index"), "audit_log", ["action"])
    op.create_index(op.f("audit_log_actor_index"), "audit_log", ["actor"])
    op.create_index(op.f("audit_log_at_index"), "audit_log", ["at"])
    op.create_table(
        "blobs",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.Column("used_at", TIME, server_default=NOW, nullable=False),
        sa.CheckConstraint("kind IN ('area', 'coverage', 'result')", name=op.f("blobs_kind")),
        sa.PrimaryKeyConstraint("digest", name=op.f("blobs_pk")),
    )
    op.create_table(
        "chores",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("due_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("chores_pk")),
    )
    op.create_table(
        "dead_letters",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("at", TIME, server_default=NOW, nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("value", sa.LargeBinary(), nullable=False),
        sa.Column("sent_at", TIME, nullable=False),
        sa.Column("error", sa.Text(), nullable=False),
        sa.Column("replayed_at", TIME),
        sa.PrimaryKeyConstraint("id", name=op.f("dead_letters_pk")),
        sa.UniqueConstraint("digest", name=op.f("dead_letters_digest_unique")),
    )
    op.create_table(
        "measurements",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("probe", sa.Text(), nullable=False),
        sa.Column("observed_at", TIME, nullable=False),
        sa.Column("channel", sa.BigInteger(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("field_dbuvm", sa.Double(), nullable=False),
        sa.Column("mer_db", sa.Double()),
        sa.Column("height_m", sa.Double()),
        sa.PrimaryKeyConstraint(
            "network_id",
            "probe",
            "observed_at",
            "channel",
            "station",
            "lat",
            "lon",
            name=op.f("measurements_pk"),
        ),
    )
    op.create_table(
        "networks",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("settings", JSONB(), nullable=False),
        sa.Column("area", JSONB(), nullable=False),
        sa.Column("generated", sa.Boolean(), nullable=False),
        sa.Column("updated_at", TIME, server_default=NOW, nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("material_version", sa.BigInteger(), nullable=False),
        sa.Column("noticed_version", sa.BigInteger(), nullable=False),
        sa.Column("burst_version", sa.BigInteger()),
        sa.Column("burst_started_at", TIME),
        sa.Column("run_due_at", TIME),
        sa.Column("search_due_at", TIME),
        sa.Column("followed_plan_id", sa.BigInteger()),
        sa.Column("remedies", JSONB(), nullable=False),
        sa.Column("coverage", sa.Text()),
        sa.Column("coverage_version", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("networks_pk")),
        sa.UniqueConstraint("name", name=op.f("networks_name_unique")),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.Column("sent_at", TIME),
        sa.PrimaryKeyConstraint("id", name=op.f("outbox_pk")),
    )
    op.create_index(op.f("outbox_sent_at_index"), "outbox", ["sent_at"])
    op.create_index("outbox_unsent", "outbox", ["id"], postgresql_where=sa.text("sent_at IS NULL"))
    op.create_table(
        "service_heartbeats",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("instance", sa.Text(), nullable=False),
        sa.Column("seen_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("name", "instance", name=op.f("service_heartbeats_pk")),
    )
    op.create_table(
        "sign_in_attempts",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("next_at", TIME, server_default=NOW, nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("sign_in_attempts_pk")),
    )
    op.create_table(
        "station_states",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("station", JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("station_states_pk")),
    )
    op.create_table(
        "users",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text()),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.CheckConstraint(
            "role IN ('viewer', 'engineer', 'approver', 'admin')", name=op.f("users_role")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("users_pk")),
    )
    op.create_index("users_name_any_case", "users", [sa.literal_column("lower(name)")], unique=True)
    op.create_table(
        "webhooks",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.Column("last_error", sa.Text()),
        sa.PrimaryKeyConstraint("id", name=op.f("webhooks_pk")),
    )
    op.create_table(
        "coverage_points",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("multiplex", sa.Text(), nullable=False),
        sa.Column("at", TIME, server_default=NOW, nullable=False),
        sa.Column("optimised", sa.Boolean(), nullable=False),
        sa.Column("population", sa.BigInteger(), nullable=False),
        sa.Column("covered", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("coverage_points_network_id_fk")
        ),
        sa.PrimaryKeyConstraint(
            "network_id", "version", "multiplex", name=op.f("coverage_points_pk")
        ),
    )
    op.create_table(
        "findings",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("requested_at", TIME),
        sa.Column("rests_until", TIME),
        sa.Column("checked_at", TIME),
        sa.Column("calibrated_at", TIME),
        sa.Column("calibration", sa.Text()),
        sa.Column("comparisons", JSONB(), nullable=False),
        sa.Column("fitted", JSONB(), nullable=False),
        sa.Column("normals", JSONB(), nullable=False),
        sa.Column("messages", JSONB(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("findings_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("network_id", name=op.f("findings_pk")),
    )
    op.create_table(
        "incidents",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("stations", JSONB(), nullable=False),
        sa.Column("before", JSONB(), nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.Column("pending", sa.Boolean(), nullable=False),
        sa.Column("opened_at", TIME, nullable=False),
        sa.Column("changed_at", TIME, nullable=False),
        sa.Column("changed_version", sa.BigInteger(), nullable=False),
        sa.Column("closed_at", TIME),
        sa.Column("impact", JSONB()),
        sa.Column("impact_at", TIME),
        sa.Column("impact_version", sa.BigInteger(), nullable=False),
        sa.Column("coverage_before", sa.Text()),
        sa.Column("coverage_after", sa.Text()),
        sa.Column("trace_id", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("incidents_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("incidents_pk")),
    )
    op.create_index("incidents_closed_at", "incidents", ["network_id", "closed_at"])
    op.create_table(
        "jobs",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("lane", sa.Text(), nullable=False),
        sa.Column("priority", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.Text()),
        sa.Column("parameters", JSONB(), nullable=False),
        sa.Column("requested_by", sa.Text()),
        sa.Column("trace_id", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempt", sa.BigInteger(), nullable=False),
        sa.Column("crashes", sa.BigInteger(), nullable=False),
        sa.Column("worker", sa.Text()),
        sa.Column("due_at", TIME, server_default=NOW, nullable=False),
        sa.Column("task", sa.Text(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.Column("started_at", TIME),
        sa.Column("finished_at", TIME),
        sa.Column("error", sa.Text()),
        sa.Column("result", JSONB()),
        sa.Column("result_blob", sa.Text()),
        sa.CheckConstraint(
            "state IN ('queued', 'running', 'done', 'failed', 'set_aside', 'superseded')",
            name=op.f("jobs_state"),
        ),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("jobs_network_id_fk")),
        sa.PrimaryKeyConstraint("id", name=op.f("jobs_pk")),
    )
    op.create_index("jobs_by_network", "jobs", ["network_id", "kind", "id"])
    op.create_index(
        "jobs_one_waiting",
        "jobs",
        ["network_id", "key"],
        unique=True,
        postgresql_where=sa.text("state = 'queued' AND attempt = 0"),
    )
    op.create_index(
        "jobs_open", "jobs", ["lane"], postgresql_where=sa.text("state IN ('queued', 'running')")
    )
    op.create_table(
        "network_versions",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("material", sa.Boolean(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("trace_id", sa.Text(), nullable=False),
        sa.Column("noticed_at", TIME),
        sa.Column("settings", JSONB()),
        sa.Column("area", JSONB()),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("network_versions_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("network_id", "version", name=op.f("network_versions_pk")),
    )
    op.create_index("network_versions_at", "network_versions", ["network_id", "at"])
    op.create_index(
        "network_versions_imports",
        "network_versions",
        ["network_id", "version"],
        postgresql_where=sa.text("settings IS NOT NULL"),
    )
    op.create_table(
        "probes",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("fixed", sa.Boolean(), nullable=False),
        sa.Column("readings", sa.BigInteger(), nullable=False),
        sa.Column("first_seen_at", TIME, nullable=False),
        sa.Column("last_seen_at", TIME, nullable=False),
        sa.Column("received_at", TIME, nullable=False),
        sa.Column("thinned_until", TIME),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("probes_network_id_fk")),
        sa.PrimaryKeyConstraint("network_id", "name", name=op.f("probes_pk")),
    )
    op.create_table(
        "scenarios",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", JSONB(), nullable=False),
        sa.Column("date", sa.Date()),
        sa.Column("copied_version", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("updated_at", TIME, server_default=NOW, nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("scenarios_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("scenarios_pk")),
        sa.UniqueConstraint("network_id", "name", name=op.f("scenarios_network_id_unique")),
    )
    op.create_table(
        "schedules",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("rows", JSONB(), nullable=False),
        sa.Column("imported", JSONB(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("switched_at_start", JSONB(), nullable=False),
        sa.Column("requested_wave", sa.BigInteger()),
        sa.Column("noticed", JSONB(), nullable=False),
        sa.Column("checked_version", sa.BigInteger(), nullable=False),
        sa.Column("due_at", TIME, server_default=NOW, nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("schedules_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("network_id", name=op.f("schedules_pk")),
    )
    op.create_table(
        "station_history",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("station_id", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.Text()),
        sa.Column("change", JSONB(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("station_history_network_id_fk")
        ),
        sa.PrimaryKeyConstraint(
            "network_id", "station_id", "version", name=op.f("station_history_pk")
        ),
    )
    op.create_index("station_history_version", "station_history", ["network_id", "version"])
    op.create_table(
        "stations",
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.Text()),
        sa.Column("anchor", sa.Text()),
        sa.Column("imported", sa.Text()),
        sa.Column("observed", JSONB(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("stations_network_id_fk")
        ),
        sa.PrimaryKeyConstraint("network_id", "id", name=op.f("stations_pk")),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("user_id", sa.BigInteger(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("parent_id", sa.BigInteger()),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.Column("expires_at", TIME),
        sa.Column("revoked_at", TIME),
        sa.ForeignKeyConstraint(["parent_id"], ["tokens.id"], name=op.f("tokens_parent_id_fk")),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("tokens_user_id_fk")),
        sa.PrimaryKeyConstraint("id", name=op.f("tokens_pk")),
        sa.UniqueConstraint("digest", name=op.f("tokens_digest_unique")),
    )
    op.create_index(op.f("tokens_user_id_index"), "tokens", ["user_id"])
    op.create_table(
        "webhook_deliveries",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("webhook_id", sa.BigInteger(), nullable=False),
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("due_at", TIME, server_default=NOW, nullable=False),
        sa.ForeignKeyConstraint(
            ["webhook_id"],
            ["webhooks.id"],
            name=op.f("webhook_deliveries_webhook_id_fk"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("webhook_deliveries_pk")),
    )
    op.create_index(
        op.f("webhook_deliveries_webhook_id_index"), "webhook_deliveries", ["webhook_id"]
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("job_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("network_version", sa.BigInteger(), nullable=False),
        sa.Column("request", JSONB(), nullable=False),
        sa.Column("requested_by", sa.Text()),
        sa.Column("trace_id", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name=op.f("runs_job_id_fk")),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("runs_network_id_fk")),
        sa.PrimaryKeyConstraint("id", name=op.f("runs_pk")),
        sa.UniqueConstraint("job_id", name=op.f("runs_job_id_unique")),
    )
    op.create_index("runs_by_network", "runs", ["network_id", "id"])
    op.create_table(
        "study_files",
        sa.Column("job_id", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("blob", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("study_files_job_id_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "name", name=op.f("study_files_pk")),
    )
    op.create_table(
        "plans",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("recommended", sa.Boolean(), nullable=False),
        sa.Column("incident_ids", JSONB(), nullable=False),
        sa.Column("network_version", sa.BigInteger(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("change_count", sa.BigInteger(), nullable=False),
        sa.Column("gained", sa.BigInteger(), nullable=False),
        sa.Column("lost", sa.BigInteger(), nullable=False),
        sa.Column("lost_protected", sa.BigInteger(), nullable=False),
        sa.Column("content", JSONB(), nullable=False),
        sa.Column("steps", JSONB(), nullable=False),
        sa.Column("coverage_before", sa.Text()),
        sa.Column("coverage_after", sa.Text()),
        sa.Column("authors", JSONB(), nullable=False),
        sa.Column("edited_by", sa.Text()),
        sa.Column("edit_of", sa.BigInteger()),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("state_at", TIME, nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("warning", sa.Text()),
        sa.Column("decided_by", sa.Text()),
        sa.Column("decided_at", TIME),
        sa.Column("approved_by", sa.Text()),
        sa.Column("approved_at", TIME),
        sa.Column("window_start", TIME),
        sa.Column("window_end", TIME),
        sa.CheckConstraint(
            "state IN ('no_change', 'proposed', 'approved', 'applying', 'applied', "
            "'verified', 'halted', 'rejected', 'superseded', 'expired', 'rolled_back')",
            name=op.f("plans_state"),
        ),
        sa.CheckConstraint("NOT authors ? approved_by", name=op.f("plans_not_self_approved")),
        sa.CheckConstraint("window_start < window_end", name=op.f("plans_window")),
        sa.ForeignKeyConstraint(["edit_of"], ["plans.id"], name=op.f("plans_edit_of_fk")),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("plans_network_id_fk")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("plans_run_id_fk")),
        sa.PrimaryKeyConstraint("id", name=op.f("plans_pk")),
    )
    op.create_index("plans_by_run", "plans", ["network_id", "run_id"])
    op.create_index("plans_by_state", "plans", ["network_id", "state"])
    op.create_index(
        "plans_one_under_way",
        "plans",
        ["network_id"],
        unique=True,
        postgresql_where=sa.text("state IN ('approved', 'applying')"),
    )
    op.create_index(
        "plans_open",
        "plans",
        ["expires_at"],
        postgresql_where=sa.text("state IN ('proposed', 'approved', 'applying')"),
    )
    op.execute(APPEND_ONLY)
