"""The wording of `kronevagt audit explain`, which `report trail` shares."""
