"""What registers with pyRadPlan."""
