;;; emacs.el --- Tests of the mode, and of the server under Eglot  -*- lexical-binding: t -*-

;;; Commentary:

;; Run from the repository's root, as tests/run does.

;;; Code:

(require 'dyna-mode)
(require 'eglot)
(require 'ert)

(push (expand-file-name "target/debug") exec-path)

(defun dyna-test--served (text body)
  "Call BODY at the end of a file with TEXT, with Eglot attached."
  (let* ((folder (make-temp-file "dyna" t))
         (file (expand-file-name "test.dyna" folder))
         (eglot-sync-connect t))
    (write-region text nil file)
    (with-current-buffer (find-file-noselect file)
      (apply #'eglot (eglot--guess-contact))
      (goto-char (point-max))
      (unwind-protect (funcall body)
        (eglot-shutdown (eglot-current-server))
        (delete-directory folder t)))))

(ert-deftest dyna-test-colours ()
  (with-temp-buffer
    (insert "span'(Left) min= word'(Left,'50%') + 2.5 for Left < 3. % it's done\n"
            "output total. % that's all\n")
    (dyna-mode)
    (font-lock-ensure)
    (goto-char (point-min))
    (pcase-dolist (`(,text . ,face)
                   '(("span'" . font-lock-function-name-face)
                     ("Left" . font-lock-variable-name-face)
                     ("min=" . font-lock-builtin-face)
                     ("word'" . font-lock-function-name-face)
                     ("50%" . font-lock-string-face)
                     ("2.5" . font-lock-constant-face)
                     ("for" . font-lock-keyword-face)
                     ("done" . font-lock-comment-face)
                     ("output" . font-lock-keyword-face)))
      (search-forward text)
      (should (equal (cons text (get-text-property (1- (point)) 'face)) (cons text face))))))

(ert-deftest dyna-test-indentation ()
  (with-temp-buffer
    (insert "  t += a(X) % first.\n* b(X).\n  u += 1.\n")
    (dyna-mode)
    (indent-region (point-min) (point-max))
    (should (equal (buffer-string) "t += a(X) % first.\n    * b(X).\nu += 1.\n"))))

(ert-deftest dyna-test-a-name-with-a-prime-is-completed-once ()
  (dyna-test--served
   "word'x += 1.\nt += word'"
   (lambda ()
     (completion-at-point)
     (should (equal (buffer-string) "word'x += 1.\nt += word'x")))))

(ert-deftest dyna-test-completion-keeps-the-arguments ()
  (dyna-test--served
   "span(A,I) += b(A,I).\nt += sp(A,I)."
   (lambda ()
     (search-backward "(")
     (completion-at-point)
     (should (equal (buffer-string) "span(A,I) += b(A,I).\nt += span(A,I).")))))

(ert-deftest dyna-test-optimizing-twice-at-once-rewrites-once ()
  (dyna-test--served
   "t += a(X) * b(Y).\n"
   (lambda ()
     (let ((params `(:command "dyna-lsp.optimize" :arguments [,(plist-get (eglot--TextDocumentIdentifier) :uri)]))
           (said nil))
       (cl-letf (((symbol-function 'y-or-n-p) #'always)
                 ((symbol-function 'eglot--message) (lambda (&rest parts) (push (apply #'format parts) said))))
         (dotimes (_ 2)
           (jsonrpc-async-request (eglot-current-server) :workspace/executeCommand params))
         (with-timeout (30 (ert-fail said))
           (dolist (text '("Optimized" "nothing was applied"))
             (while (not (seq-some (apply-partially #'string-search text) said))
               (accept-process-output nil 0.1))))))
     (should (equal (buffer-string) "b_sum += b(Y).\nt += a(X) * b_sum.\n")))))

;;; emacs.el ends here
