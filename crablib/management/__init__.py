"""From a fit to catch advice: the Tier 4 rule, the ABC, state strategies and projections."""
