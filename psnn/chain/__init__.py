"""One problem in a row of periods, joined by levels that each period fills or drains."""
