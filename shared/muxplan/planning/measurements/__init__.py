"""What readings of field strength say about the model and about the stations.

Start at `residuals.compare`, which sets the readings against the prediction. From its result,
`calibration.fit` corrects the model, `drift.detect` finds a station that has left its set power,
and `verification.verify` confirms an applied plan. `series` has the statistics that the last two
share. docs/method/calibration.md describes the method.
"""
