"""From rates to prevalence, state probabilities and simulated lives."""
