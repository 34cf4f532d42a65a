/* Gathers the variables of the component's code between two symbols, so that they can be saved and restored at once.
   The names with _Z are those of C++'s inline functions and templates. Only the loader writes to .data.rel.ro. */
SECTIONS {
    .periapse_statics : {
        HIDDEN(periapse_statics_begin = .);
        *.code.o(.data .data.rel .data.rel.local .data._Z* .data.rel._Z* .data.rel.local._Z* .bss .bss.* COMMON)
        HIDDEN(periapse_statics_end = .);
    }
}
INSERT BEFORE .data;
