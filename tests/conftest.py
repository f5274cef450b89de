import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# SymPy's caches hold millions of objects, and frequent collections would keep walking them.
gc.set_threshold(50_000, 20, 100)
