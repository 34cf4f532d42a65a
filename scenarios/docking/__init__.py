"""Several chasers that track a tumbling target by camera, and dock with it under one predictive controller."""
