"""The measurements. Each public function takes the `Run` and yields figures."""
