"""The browser app. It holds no model logic, and uses only the public API."""
