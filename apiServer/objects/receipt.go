package objects

import (
	"context"
	"time"

	"doss/common"
	"doss/meta"
)

// receiptLife is how long a client has to repeat a request whose reply it never saw.
const receiptLife = 24 * time.Hour

func receiptRef(id string) meta.Ref { return meta.RefOf(meta.Receipt{ID: id}) }

// uploadReceipt names what an upload leaves when it finishes.
func uploadReceipt(id common.ID) string { return "upload/" + id.String() }

func getReceipt(ctx context.Context, r meta.Reader, id string) (meta.Receipt, bool, error) {
	receipt, found, err := meta.Get[meta.Receipt](ctx, r, id)
	if !found || receipt.Expires > common.Now() {
		return receipt, found, err
	}
	// A jump of the clock must not turn a repeat into a new request.
	now, err := meta.TrustedTime(ctx, r, receiptLife)
	return receipt, err == nil && receipt.Expires > now, err
}

func (c *change) keepReceipt(id string, request common.Hash, results ...meta.Result) {
	c.tx.Put(meta.Receipt{ID: id, Expires: c.now.Add(receiptLife), Request: request, Results: results})
}
