"""Other people's tools. These scripts run in environments of their own, and never import the package."""
