"""What a frontend developer gets: OpenAPI, the JavaScript client and the explorer."""
