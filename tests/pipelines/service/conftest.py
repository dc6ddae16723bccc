from tests.pipelines.visits.conftest import shared_store, stages

__all__ = ["shared_store", "stages"]
