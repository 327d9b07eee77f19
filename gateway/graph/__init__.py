"""Graph JSON: the _id/_ref encoder and decoder, and applying a graph to models."""
