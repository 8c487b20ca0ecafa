"""The console over HTTP: who may come in, the JSON API and the pages."""
