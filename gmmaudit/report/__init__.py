"""Sentences, tables, figures and documents, all made from an audit's record."""
