"""A monitor for plants with no model: whitening, then principal components with T² and Q."""
