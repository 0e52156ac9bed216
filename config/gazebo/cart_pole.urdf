<?xml version="1.0"?>
<!-- The robot that both Gazebo and MuJoCo simulate. On purpose it is not the model of
     cart_pole.yaml: it is heavier, its pole is no point mass, and its joints have friction. -->
<robot name="cart_pole">
  <link name="world"/>

  <joint name="mount" type="fixed">
    <parent link="world"/>
    <child link="rail"/>
    <origin xyz="0 0 1"/>
  </joint>
  <link name="rail">
    <inertial>
      <mass value="10"/>
      <inertia ixx="0.01" iyy="20" izz="20" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="5.2 0.03 0.03"/></geometry>
    </visual>
  </link>

  <joint name="slider" type="prismatic">
    <parent link="rail"/>
    <child link="cart"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="30" velocity="20"/>
    <dynamics damping="0.5" friction="0.05"/>
  </joint>
  <link name="cart">
    <inertial>
      <mass value="1.15"/>
      <inertia ixx="0.002" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="0.2 0.1 0.1"/></geometry>
    </visual>
  </link>

  <joint name="hinge" type="continuous">
    <parent link="cart"/>
    <child link="pole"/>
    <origin xyz="0 -0.07 0"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.002" friction="0.0002"/>
  </joint>
  <link name="pole">
    <inertial>
      <origin xyz="0 0 0.5"/>
      <mass value="0.25"/>
      <inertia ixx="0.008" iyy="0.008" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.3"/>
      <geometry><cylinder radius="0.008" length="0.6"/></geometry>
    </visual>
    <visual>
      <origin xyz="0 0 0.6"/>
      <geometry><sphere radius="0.03"/></geometry>
    </visual>
    <!-- Where the hand in world.sdf holds it. -->
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><sphere radius="0.008"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.55"/>
      <geometry><sphere radius="0.008"/></geometry>
    </collision>
  </link>

  <ros2_control name="cart_pole" type="system">
    <hardware>
      <plugin>gz_ros2_control/GazeboSimSystem</plugin>
    </hardware>
    <joint name="slider">
      <command_interface name="effort"/>
      <state_interface name="position"/>
      <state_interface name="velocity"/>
      <state_interface name="effort"/>
    </joint>
    <joint name="hinge">
      <state_interface name="position"/>
      <state_interface name="velocity"/>
    </joint>
  </ros2_control>

  <gazebo>
    <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
      <parameters>$(find softmpc_ros)/config/gazebo/controllers.yaml</parameters>
      <ros><namespace>/</namespace></ros>
    </plugin>
  </gazebo>
</robot>
