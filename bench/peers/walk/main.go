// Counts a file's DWARF entries by tag with debug/dwarf: what `objsmith dwarf stats` does.
package main

import (
	"debug/dwarf"
	"debug/elf"
	"fmt"
	"log"
	"os"
)

func main() {
	file, err := elf.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	data, err := file.DWARF()
	if err != nil {
		log.Fatal(err)
	}
	tags := map[dwarf.Tag]int{}
	for reader := data.Reader(); ; {
		entry, err := reader.Next()
		if err != nil {
			log.Fatal(err)
		}
		if entry == nil {
			break
		}
		if entry.Tag != 0 {
			tags[entry.Tag]++
		}
	}
	fmt.Println(tags)
}
