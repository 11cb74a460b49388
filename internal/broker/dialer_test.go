package broker

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"playerbridge/internal/config"
)

type authority struct {
	cert *x509.Certificate
	key  ed25519.PrivateKey
	file string
}

func newAuthority(t *testing.T) *authority {
	_, key, _ := ed25519.GenerateKey(nil)
	c := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	der := must(x509.CreateCertificate(rand.Reader, c, c, key.Public(), key))
	return &authority{must(x509.ParseCertificate(der)), key, writePEM(t, "CERTIFICATE", der)}
}

func writePEM(t *testing.T, kind string, der []byte) string {
	return write(t, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// clientSide issues a certificate for 127.0.0.1, and for no host name.
func (a *authority) clientSide(t *testing.T) config.TLS {
	public, key, _ := ed25519.GenerateKey(nil)
	c := &x509.Certificate{NotAfter: a.cert.NotAfter, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	return config.TLS{
		CAFile:   a.file,
		CertFile: writePEM(t, "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, c, a.cert, public, a.key))),
		KeyFile:  writePEM(t, "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))),
	}
}

func (a *authority) serverSide(t *testing.T) *tls.Config {
	c := must(tlsConfig(a.clientSide(t)))
	c.ClientCAs, c.ClientAuth = c.RootCAs, tls.RequireAndVerifyClientCert
	return c
}

func TestTLSChecksBothCertificates(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	good := ca.clientSide(t)
	url := urlOf(start(t, &server.Options{TLSConfig: ca.serverSide(t), TLSVerify: true}))
	works(t, config.NATS{URL: url, TLS: good})
	works(t, config.NATS{URL: strings.Replace(url, "nats:", "tls:", 1), TLS: good})

	fails(t, config.NATS{URL: url}, "x509:")
	fails(t, config.NATS{URL: url, TLS: newAuthority(t).clientSide(t)}, "unknown authority")
	fails(t, config.NATS{URL: strings.Replace(url, "127.0.0.1", "localhost", 1), TLS: good}, "match localhost")
	fails(t, config.NATS{URL: url, TLS: config.TLS{CAFile: ca.file}}, "certificate required")
}

func TestTLSIsNeverDroppedWhenAskedFor(t *testing.T) {
	url := urlOf(start(t, &server.Options{}))
	fails(t, config.NATS{URL: strings.Replace(url, "nats:", "tls:", 1)}, "does not offer TLS")
	fails(t, config.NATS{URL: url, TLS: config.TLS{CAFile: newAuthority(t).file}}, "does not offer TLS")
}

func TestAnnouncedMembersMustShowTheConfiguredName(t *testing.T) {
	d := must(newDialer("tls://nats.test:4222", config.TLS{}))
	for _, host := range []string{"nats.test", "192.0.2.1"} {
		if got := d.certificateName(host); got != "nats.test" {
			t.Errorf("%s: got %s", host, got)
		}
	}
}

func TestCredentialsFileLogsIn(t *testing.T) {
	operator, account := must(nkeys.CreateOperator()), must(nkeys.CreateAccount())
	id := must(account.PublicKey())
	resolver := &server.MemAccResolver{}
	check(t, resolver.Store(id, must(jwt.NewAccountClaims(id).Encode(operator))))
	url := urlOf(start(t, &server.Options{TrustedKeys: []string{must(operator.PublicKey())}, AccountResolver: resolver}))
	issue := func(account nkeys.KeyPair) string {
		user := must(nkeys.CreateUser())
		token := must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account))
		return write(t, must(jwt.FormatUserConfig(token, must(user.Seed()))))
	}
	works(t, config.NATS{URL: url, CredsFile: issue(account)})
	fails(t, config.NATS{URL: url, CredsFile: issue(must(nkeys.CreateAccount()))}, "check nats.credsFile")
}
