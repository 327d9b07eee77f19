"""An asyncio unit of work over data access objects."""
