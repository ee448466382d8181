import numpy as np
from rosbags.typesys import Stores, get_typestore

from kinegraph_ros.messages.point_clouds import encode_points


def test_points_read_back_as_a_point_cloud():
    points = np.arange(12.0).reshape(4, 3)
    cloud = get_typestore(Stores.ROS2_JAZZY).deserialize_cdr(
        encode_points(7, "world", points), "sensor_msgs/msg/PointCloud2"
    )
    assert [(field.name, field.offset) for field in cloud.fields] == [("x", 0), ("y", 4), ("z", 8)]
    assert (cloud.header.stamp.nanosec, cloud.width, cloud.point_step, cloud.is_dense) == (7, 4, 12, True)
    assert np.array_equal(cloud.data.view("<f4").reshape(-1, 3), points)
