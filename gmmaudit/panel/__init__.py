"""From a file or DataFrame to a validated period-by-unit grid."""
