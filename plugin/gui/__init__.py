"""The Plugins menu in pyRadPlan's main window."""
