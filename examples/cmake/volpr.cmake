# volpr_add_model(<name> <model file> [flags of volpr-gen...])
#
# Adds the static library <name>, with the header <name>.h and symbols that begin with <name>_. It is generated
# again when the model, a file that it names, or volpr-gen changes.

# The generator runs on the build machine, also when the code is for another.
find_program(VOLPR_GEN volpr-gen REQUIRED NO_CMAKE_FIND_ROOT_PATH)

function(volpr_add_model name model)
    set(stem "${CMAKE_CURRENT_BINARY_DIR}/${name}")
    cmake_path(ABSOLUTE_PATH model)
    add_custom_command(
        OUTPUT "${stem}.c" "${stem}.h"
        COMMAND "${VOLPR_GEN}" "${model}" --name "${name}" ${ARGN} -o "${stem}.c" --depfile "${stem}.d"
        DEPENDS "${model}" "${VOLPR_GEN}"
        DEPFILE "${stem}.d"
        VERBATIM)
    add_library(${name} STATIC "${stem}.c")
    target_include_directories(${name} PUBLIC "${CMAKE_CURRENT_BINARY_DIR}")
endfunction()
