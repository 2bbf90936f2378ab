"""What users see: tables, charts and pages."""
