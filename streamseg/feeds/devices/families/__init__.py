"""The device families whose payloads take more than a table of fields to read."""
