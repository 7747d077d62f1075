"""The review battery: what any fit does when its data, starts or assumptions change."""
