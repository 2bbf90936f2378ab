"""Every schedule of a closed model: `explore`, `limit`, `audit`, and the witnesses that they give."""
