"""The method "auto": a race between the classical methods, with the interior-point method as its finisher."""
