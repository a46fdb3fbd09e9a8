"""Classical flow algorithms, for the inputs where they beat the interior-point method."""
