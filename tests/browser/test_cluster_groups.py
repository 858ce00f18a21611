from tests.measures.test_cluster_sets import MODELS, TABLE, fitted


def test_groups_of_a_mixed_model_are_sets_of_clusters(page, tmp_path):
    TABLE.drop(columns="holed").to_csv(tmp_path / "schools.csv", index=False)
    page.upload(tmp_path / "schools.csv")
    page.type("[name=formula]", MODELS["mixed"][0])
    page.tab("groups")
    page.expect("#groups-sets", "all 66 sets of 2 clusters")
    page.expect("#fragility-card-1", "of 12 clusters")
    first, second = fitted("mixed").subsets(2, level="cluster").clusters[0]
    page.click("#groups-sets tbody button")
    page.expect("#selection-joint", "Together these 2 clusters")
    page.expect("body", f"Clusters {first} and {second}")
    page.choose("[name=set-level]", "single cases")
    page.expect("#groups-sets", "sets of 2 cases")
    page.choose("[name=set-level]", "whole clusters")
    page.expect("#groups-sets", "sets of 2 clusters")
