"""The answer to a study's question, built once. The front ends only lay it out."""
