"""From shot records to curves with errors. The method is in docs/picking.md."""
