package s3

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"hash"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"

	"github.com/minio/crc64nvme"

	"doss/common"
	"doss/meta"
)

// The types of a checksum: of the bytes, or of the parts' checksums.
const (
	fullObject = "FULL_OBJECT"
	composite  = "COMPOSITE"
)

const checksumPrefix = "X-Amz-Checksum-"

// algorithm is an additional checksum.
type algorithm struct {
	name string
	new  func() hash.Hash
	// polynomial is a CRC's, with its bits reversed, and otherwise 0.
	polynomial uint64
}

// findAlgorithm takes a name in any letter case.
func findAlgorithm(name string) (algorithm, error) {
	switch name = strings.ToUpper(name); name {
	case "CRC32":
		return algorithm{name, func() hash.Hash { return crc32.NewIEEE() }, crc32.IEEE}, nil
	case "CRC32C":
		return algorithm{name, func() hash.Hash { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) }, crc32.Castagnoli}, nil
	case "CRC64NVME":
		return algorithm{name, func() hash.Hash { return crc64nvme.New() }, crc64nvme.NVME}, nil
	case "SHA1":
		return algorithm{name, sha1.New, 0}, nil
	case "SHA256":
		return algorithm{name, sha256.New, 0}, nil
	case "SHA512":
		return algorithm{name, sha512.New, 0}, nil
	case "MD5":
		return algorithm{name, md5.New, 0}, nil
	}
	return algorithm{}, common.NotImplemented.Errorf("Doss does not implement the checksum %.40q: use CRC32, CRC32C, CRC64NVME, MD5, SHA1, SHA256 or SHA512", name)
}

// declaredChecksum reads the x-amz-checksum- header that has a value, if there is one.
func declaredChecksum(header http.Header) (sum meta.Checksum, err error) {
	for name, values := range header {
		suffix, ok := strings.CutPrefix(name, checksumPrefix)
		if !ok || suffix == "Algorithm" || suffix == "Type" || suffix == "Mode" {
			continue
		}
		if sum.Algorithm != "" || len(values) != 1 || values[0] == "" {
			return sum, common.Invalid.Errorf("a request may have one x-amz-checksum- value, and it must not be empty")
		}
		found, err := findAlgorithm(suffix)
		if err != nil {
			return sum, err
		}
		sum = meta.Checksum{Algorithm: found.name, Value: values[0]}
	}
	return sum, nil
}

func wrongChecksum(name, got, declared string) error {
	return common.BadDigest.Codef("BadDigest", "the content's %s is %s, not %.100q as declared: nothing was stored", name, got, declared)
}

func setChecksum(header http.Header, sum meta.Checksum) {
	if sum.Algorithm != "" && sum.Value != "" {
		header.Set(checksumPrefix+sum.Algorithm, sum.Value)
		if sum.Type != "" {
			header.Set(checksumPrefix+"Type", sum.Type)
		}
	}
}

func (d *document) checksum(sum meta.Checksum) {
	if sum.Algorithm != "" {
		d.optional("Checksum"+sum.Algorithm, sum.Value)
		d.optional("ChecksumType", sum.Type)
	}
}

// multipartChecksum checks the algorithm and type of a multipart upload's checksum. Either may be empty.
func multipartChecksum(name, kind string) (meta.Checksum, error) {
	if kind = strings.ToUpper(kind); name == "" && kind == "" {
		return meta.Checksum{}, nil
	}
	if name == "" {
		return meta.Checksum{}, common.Invalid.Errorf("x-amz-checksum-type needs x-amz-checksum-algorithm")
	}
	found, err := findAlgorithm(name)
	switch {
	case err != nil:
	case (kind == "" || kind == composite) && found.name != "CRC64NVME":
		kind = composite
	case (kind == "" || kind == fullObject) && found.polynomial != 0:
		kind = fullObject
	default:
		err = common.Invalid.Errorf("a %s checksum cannot have the type %.40q", found.name, kind)
	}
	return meta.Checksum{Algorithm: found.name, Type: kind}, err
}

// joinChecksums returns an object's checksum from those of its parts, without their bytes.
func joinChecksums(sum meta.Checksum, parts []meta.Part) (meta.Checksum, error) {
	found, err := findAlgorithm(sum.Algorithm)
	if err != nil {
		return sum, err
	}
	h, crc := found.new(), uint64(0)
	for _, part := range parts {
		raw, err := base64.StdEncoding.DecodeString(part.Segment.Checksum)
		if err != nil || len(raw) != h.Size() {
			return sum, common.InvalidPart.Errorf("part %d has no %s checksum", part.Segment.Number, found.name)
		}
		if h.Write(raw); sum.Type == fullObject {
			crc = shiftCRC(crc, part.Segment.Size, found.polynomial, 8*len(raw)) ^ binary.BigEndian.Uint64(append(make([]byte, 8-len(raw)), raw...))
		}
	}
	if sum.Type == fullObject {
		sum.Value = base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint64(nil, crc)[8-h.Size():])
	} else {
		sum.Value = base64.StdEncoding.EncodeToString(h.Sum(nil)) + "-" + strconv.Itoa(len(parts))
	}
	return sum, nil
}

// shiftCRC multiplies a CRC by x^(8·size) modulo its polynomial, so that crc(a‖b) = shiftCRC(crc(a), len(b)) ^ crc(b).
func shiftCRC(crc uint64, size int64, polynomial uint64, width int) uint64 {
	one := uint64(1) << (width - 1) // the top bit is x⁰
	multiply := func(a, b uint64) (product uint64) {
		for bit := one; bit != 0; bit >>= 1 {
			if a&bit != 0 {
				product ^= b
			}
			b = b>>1 ^ polynomial*(b&1)
		}
		return product
	}
	for power := one >> 8; size > 0; size, power = size>>1, multiply(power, power) {
		if size&1 != 0 {
			crc = multiply(crc, power)
		}
	}
	return crc
}
