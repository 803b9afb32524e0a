// A key-value store behind Go's net/http, and a page that needs no key.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"strings"
	"sync"
)

func main() {
	var values sync.Map
	http.HandleFunc("/greet", func(answer http.ResponseWriter, request *http.Request) {
		// This is long enough to be sent in chunks.
		fmt.Fprintf(answer, "%shello, %s", strings.Repeat(" ", 3000), request.FormValue("name"))
	})
	http.HandleFunc("/", func(answer http.ResponseWriter, request *http.Request) {
		if request.Method == http.MethodPut {
			value, _ := io.ReadAll(request.Body)
			values.Store(request.URL.Path, value)
		} else if request.Method == http.MethodDelete {
			values.Delete(request.URL.Path)
		} else if value, isFound := values.Load(request.URL.Path); isFound {
			answer.Write(value.([]byte))
		} else {
			http.NotFound(answer, request)
		}
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}
