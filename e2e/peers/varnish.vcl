vcl 4.1;

# The test fills in the port.
backend site { .host = "127.0.0.1"; .port = "PORT"; }

# Varnish on its own caches no request that has cookies. Nearly all have some,
# so many sites turn that off and rely on the answer's headers.
sub vcl_req_cookie {
  return;
}
