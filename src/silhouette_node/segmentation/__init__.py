"""From the foreground of each image to a person's silhouette."""
