"""From ratings to screened listeners, means, predictions and plots."""
