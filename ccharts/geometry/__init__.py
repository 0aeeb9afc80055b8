"""From a chart to metres: receivers, anchors and tracking."""
