"""Coverage, proposals, rollout order, waves and calibration."""
