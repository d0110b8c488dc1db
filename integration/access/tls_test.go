package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/url"
	"strconv"
	"testing"
	"time"

	"skipq/integration/internal/harness"
)

// An identity is a certificate and its key, in memory and as PEM files.
type identity struct {
	tls.Certificate
	certFile, keyFile string
}

// issue makes an identity for 127.0.0.1, or an authority if there is no issuer.
func issue(t *testing.T, issuer *identity) *identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "leaf"},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
	if issuer == nil {
		template.Subject.CommonName, template.IsCA, template.KeyUsage = "authority", true, x509.KeyUsageCertSign
		issuer = &identity{Certificate: tls.Certificate{Leaf: template, PrivateKey: key}}
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	id := &identity{
		certFile: writeFile(t, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		keyFile:  writeFile(t, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
	}
	id.Certificate, err = tls.LoadX509KeyPair(id.certFile, id.keyFile)
	must(t, err)
	return id
}

// startTLS starts a server that speaks only TLS.
func startTLS(t *testing.T, authority *identity, args ...string) *harness.Server {
	t.Helper()
	id, s := issue(t, authority), harness.New(t, harness.Options{})
	s.Args = append(args, "--port", "0", "--tls-port", strconv.Itoa(s.Port),
		"--tls-cert-file", id.certFile, "--tls-key-file", id.keyFile, "--tls-ca-cert-file", authority.certFile)
	s.Launch()
	s.AwaitLog(ready)
	return s
}

// servedOverTLS reports whether a client that shows id, which may be nil, gets an answer.
func servedOverTLS(t *testing.T, s *harness.Server, authority, id *identity, newest uint16) bool {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1", MinVersion: tls.VersionTLS10, MaxVersion: newest}
	config.RootCAs.AddCert(authority.Leaf)
	if id != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.Certificate, nil }
	}
	conn := harness.NewConn(t, tls.Client(s.Dial(), config))
	if _, err := conn.Write([]byte("ECHO hi\r\n")); err != nil {
		return false
	}
	reply, _ := conn.TryReply(harness.Timeout)
	return reply == "$2\r\nhi\r\n"
}

func TestClientCertificates(t *testing.T) {
	t.Parallel()
	authority := issue(t, nil)
	clients := []*identity{issue(t, authority), nil, issue(t, issue(t, nil))}
	// Whether it serves a client with a trusted certificate, with none, and with a stranger's.
	for mode, want := range map[string][3]bool{"yes": {true, false, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		s := startTLS(t, authority, "--tls-auth-clients", mode)
		for _, version := range []uint16{tls.VersionTLS11, tls.VersionTLS12, tls.VersionTLS13} {
			for i, id := range clients {
				if got := servedOverTLS(t, s, authority, id, version); got != (want[i] && version != tls.VersionTLS11) {
					t.Errorf("tls-auth-clients %s, %s, client %d: served is %v", mode, tls.VersionName(version), i, got)
				}
			}
		}
		plain := s.Dial()
		plain.Send("PING")
		plain.ExpectClosed()
		s.AwaitLog("does not look like a TLS handshake")
		s.Stop()
	}
}

func TestCeleryOverTLS(t *testing.T) {
	t.Parallel()
	authority := issue(t, nil)
	s, id := startTLS(t, authority, "--requirepass", password), issue(t, authority)
	query := url.Values{
		"ssl_cert_reqs": {"required"}, "ssl_ca_certs": {authority.certFile},
		"ssl_certfile": {id.certFile}, "ssl_keyfile": {id.keyFile},
	}
	celery := harness.NewCelery(t, harness.CeleryOptions{URL: "rediss://:" + password + "@" + s.Addr() + "/0?" + query.Encode()})
	celery.Worker("--without-mingle")
	got := celery.Eval("from celery import chord\nprint(chord(add.s(i, i) for i in range(5))(total.s()).get(timeout=60))")
	if got != "20" {
		t.Errorf("the chord gave %q, want 20", got)
	}
}
