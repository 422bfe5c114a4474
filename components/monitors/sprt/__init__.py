"""A sequential probability ratio test on the residuals of any plant, with a signature matrix."""
