"""The audit trail: closing and reopening periods, and explaining, comparing and verifying figures."""
