nanoate_sources(sources .)
add_library(nanoate_pictures ${sources})
target_link_libraries(nanoate_pictures PUBLIC nanoate_storage)
nanoate_own_code(nanoate_pictures)
