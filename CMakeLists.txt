# Builds the ROS package. colcon runs this file against a robot's ROS; setup.py runs it against
# the ROS wheels.
cmake_minimum_required(VERSION 3.20)
project(softmpc_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# Messages
set(message_dependencies builtin_interfaces std_msgs)
include(cmake/repair_wheel_targets.cmake)
repair_wheel_targets(${message_dependencies})
file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})

# Python code. rosidl has already claimed the Python package of this name, so
# ament_python_install_package cannot be used: the code is laid over the generated package.
# It carries its own copy of config/ and msg/, which it reads where there is no ament index.
# Distributions differ in which __init__.py they install last, so the generated one becomes ours.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
install(DIRECTORY ${PROJECT_NAME}/ config msg
  DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch
  DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

# Installs `module`'s main() as the program `destination`/`name`.
function(install_executable name module destination)
  file(RELATIVE_PATH bin "/${destination}" "/bin")
  set(script "${PROJECT_BINARY_DIR}/executables/${destination}/${name}")
  configure_file(cmake/executable.in "${script}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
                     WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${script}" DESTINATION "${destination}")
endfunction()

foreach(node controller plant disturbance_injector recorder mujoco_cart_pole gazebo_cart_pole
    replay_starter)
  install_executable(${node} ${PROJECT_NAME}.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(softmpc ${PROJECT_NAME}.cli lib/${PROJECT_NAME})
install_executable(softmpc ${PROJECT_NAME}.cli bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
