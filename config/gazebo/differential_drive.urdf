<?xml version="1.0"?>
<!-- A base with two driven wheels, a caster and a lidar. It fits in a circle of 0.3 m radius.
     Gazebo names its frames after the model: bot/odom, bot/base_link, bot/base_link/lidar. -->
<robot name="bot">
  <material name="blue"><color rgba="0.2 0.4 0.8 1"/></material>
  <material name="black"><color rgba="0.1 0.1 0.1 1"/></material>

  <!-- On the ground, between the wheels. -->
  <link name="base_link"/>

  <joint name="chassis_joint" type="fixed">
    <parent link="base_link"/>
    <child link="chassis"/>
    <origin xyz="-0.06 0 0.11"/>
  </joint>
  <link name="chassis">
    <inertial>
      <mass value="8"/>
      <inertia ixx="0.055" iyy="0.096" izz="0.131" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="0.36 0.26 0.12"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <geometry><box size="0.36 0.26 0.12"/></geometry>
    </collision>
  </link>

  <!-- A wheel touches the ground as a sphere does, in one point, so that the track is exact. -->
  <joint name="left_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="left_wheel"/>
    <origin xyz="0 0.16 0.08"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="left_wheel">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.0016" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.08" length="0.04"/></geometry>
      <material name="black"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.08"/></geometry>
    </collision>
  </link>

  <joint name="right_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="right_wheel"/>
    <origin xyz="0 -0.16 0.08"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="right_wheel">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.0016" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.08" length="0.04"/></geometry>
      <material name="black"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.08"/></geometry>
    </collision>
  </link>

  <joint name="caster_joint" type="fixed">
    <parent link="base_link"/>
    <child link="caster"/>
    <origin xyz="-0.2 0 0.03"/>
  </joint>
  <link name="caster">
    <inertial>
      <mass value="0.1"/>
      <inertia ixx="0.00004" iyy="0.00004" izz="0.00004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="black"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>
  <gazebo reference="caster">
    <mu1>0</mu1>
    <mu2>0</mu2>
  </gazebo>

  <!-- The link has the name that Gazebo gives the scan's frame, less the model's. -->
  <joint name="lidar_joint" type="fixed">
    <parent link="base_link"/>
    <child link="base_link/lidar"/>
    <origin xyz="0.05 0 0.2"/>
  </joint>
  <link name="base_link/lidar">
    <visual>
      <origin xyz="0 0 -0.02"/>
      <geometry><cylinder radius="0.035" length="0.02"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <gazebo reference="base_link/lidar">
    <sensor name="lidar" type="gpu_lidar">
      <topic>/model/bot/scan</topic>
      <update_rate>10</update_rate>
      <lidar>
        <scan>
          <horizontal>
            <samples>360</samples>
            <min_angle>-3.14159</min_angle>
            <max_angle>3.12414</max_angle>
          </horizontal>
        </scan>
        <range><min>0.1</min><max>12</max></range>
        <noise><type>gaussian</type><stddev>0.01</stddev></noise>
      </lidar>
    </sensor>
  </gazebo>

  <gazebo>
    <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
      <left_joint>left_wheel_joint</left_joint>
      <right_joint>right_wheel_joint</right_joint>
      <wheel_separation>0.32</wheel_separation>
      <wheel_radius>0.08</wheel_radius>
      <max_linear_acceleration>2</max_linear_acceleration>
      <min_linear_acceleration>-2</min_linear_acceleration>
      <max_angular_acceleration>8</max_angular_acceleration>
      <min_angular_acceleration>-8</min_angular_acceleration>
    </plugin>
    <plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
      <topic>/model/bot/joint_states</topic>
    </plugin>
    <!-- The true pose, which the wheels' odometry only estimates. -->
    <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
      <odom_topic>/model/bot/ground_truth</odom_topic>
      <tf_topic>/model/bot/ground_truth_tf</tf_topic>
      <odom_frame>world</odom_frame>
      <robot_base_frame>bot/base_link</robot_base_frame>
      <odom_publish_frequency>20</odom_publish_frequency>
    </plugin>
  </gazebo>
</robot>
