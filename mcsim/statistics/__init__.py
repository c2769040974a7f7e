"""Streamed statistics of a study: hourly distributions and yearly figures with their errors."""
