"""Exchange rates, yields and prices in the layouts of those who publish them."""
