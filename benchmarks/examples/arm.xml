<mujoco model="arm">
  <!-- The arm of config/arm.yaml, with capsules for rods and with rotor inertia, which the file lacks. -->
  <option timestep="0.002" integrator="implicitfast">
    <flag contact="disable"/>
  </option>
  <default>
    <joint axis="0 -1 0" damping="0.2" armature="0.005"/>
    <geom type="capsule" size="0.025"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder"/>
      <geom fromto="0 0 0 0.5 0 0" mass="2"/>
      <body pos="0.5 0 0">
        <joint name="elbow"/>
        <geom fromto="0 0 0 0.4 0 0" mass="1"/>
        <body name="payload" pos="0.4 0 0">
          <geom type="sphere" size="0.03" mass="0.001"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="shoulder"/>
    <motor joint="elbow"/>
  </actuator>
</mujoco>
